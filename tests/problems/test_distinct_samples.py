"""The positions of the observed entries are drawn uniformly, without repeats."""

import numpy as np
import pytest

from asvt_bench.problems.patterns import draw_distinct_sorted


def test_samples_are_distinct_and_uniform():
    rng = np.random.default_rng(0)
    draws = np.array([draw_distinct_sorted(rng, 50, 10) for _ in range(4000)])
    assert (np.diff(draws) > 0).all()
    assert np.bincount(draws.ravel()) == pytest.approx([800] * 50, abs=100)
