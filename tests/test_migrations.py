"""Pickles from earlier releases."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import REPO

STORED = REPO / "tests/stored"


def test_a_pickled_result_fills_as_it_did():
    result = pickle.loads((STORED / "result/68a77ca.pickle").read_bytes())
    stored = np.load(STORED / "result/68a77ca.npz")
    np.testing.assert_allclose(result.fill(), stored["filled"], rtol=1e-9)
    np.testing.assert_allclose(result.interval(0.8), stored["interval"], rtol=1e-9)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="it holds a frame of pandas 3")
def test_a_pickled_result_for_a_panel_fills_as_it_did():
    result = pickle.loads((STORED / "result/c97753b.pickle").read_bytes())
    stored = np.load(STORED / "result/c97753b.npz")
    np.testing.assert_allclose(result.fill()[["gdp", "pop", "trade"]], stored["filled"], rtol=1e-9)
    np.testing.assert_allclose(result.interval(0.8), stored["interval"], rtol=1e-9)
