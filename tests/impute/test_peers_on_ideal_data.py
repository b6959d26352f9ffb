"""A peer, one of the plain methods that solvers are set against, is exact on its kind of data."""

import numpy as np
import pytest
from helpers import error

from asvt_bench.impute.datasets.peers import PEERS


def make_planar_distances():
    points = np.random.default_rng(0).random((25, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


@pytest.mark.parametrize(
    ("peer", "truth"),
    [
        ("two_way_interpolation", np.outer(np.arange(1.0, 21), np.arange(3.0, 18) ** 2)),
        ("interpolation_2d", np.add.outer(np.arange(20.0), 3 * np.arange(15.0))),
        ("symmetric", make_planar_distances()),
    ],
)
def test_a_peer_is_exact_on_the_data_that_it_is_made_for(peer, truth):
    n_rows, n_columns = truth.shape
    hidden = np.zeros(truth.shape, bool)  # the border stays observed
    hidden[1:-1, 1:-1] = np.random.default_rng(1).random((n_rows - 2, n_columns - 2)) < 0.5
    fills = PEERS[peer].fills(np.where(hidden, np.nan, truth), None)
    assert min(error(fill[hidden], truth[hidden]) for fill in fills) < 1e-5
