"""Mechanisms can be switched off by name, and the experiment tells which of them matter."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import UNDRAWN, low_rank

import asvt_bench
from asvt_bench import InputError, complete


def noisy_table():
    return low_rank(120, 6, 2, 0.8)[1] + np.random.default_rng(1).standard_normal((120, 6))


def test_a_mechanism_is_off_for_that_solve_alone():
    data = np.exp(noisy_table())
    with ThreadPoolExecutor(2) as pool:
        off, on = pool.map(lambda names: complete(data, without=names).model, ("mixture", []))
    assert off != on == complete(data).model == "covariance"


def test_an_unknown_mechanism_is_named():
    with pytest.raises(InputError, match="propagation"):
        complete(noisy_table(), without=["propogation"])


def test_the_experiment_tells_a_mechanism_that_matters_from_one_that_is_idle(cli):
    problems = "family=plain", "size=200", "rank=3", "oversampling=1.3", "data=wine", "trials=1"
    keys = "without=[propagation,spectral]", "jobs=1", "out=run", UNDRAWN
    cli("experiment=ablation", *problems, *keys)
    table = asvt_bench.load("run").tables["ablation"].set_index("without")
    assert table["worse"].to_dict() == {"nothing": "0", "propagation": "1", "spectral": "0"}
    assert table["largest rise of the error"]["propagation"].endswith("1.3 d_r")
