"""Programs and pickles from earlier releases."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, REPO

STORED = REPO / "tests/stored"


def test_a_program_that_takes_the_commands_steps_itself(cli):
    from asvt_bench import files
    from asvt_bench.frames import Frame
    from asvt_bench.observations import observe
    from asvt_bench.solvers.registry import SOLVERS
    from asvt_bench.with_categories import solve_table

    source = files.read(INPUTS / "region_na.csv")
    observed = observe(source.data, source.labels, source.categories)
    result = solve_table(SOLVERS["asvt_auto"], observed, {}, source.data)
    with open("out.parquet", "wb") as file:
        file.write(files.render(source, result.fill(), ".parquet"))
    cli("complete", INPUTS / "region_na.csv", "-o", "command.parquet")
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ("out.parquet", "command.parquet")))
    frame = Frame.of(pd.DataFrame({"a": [1.0, None], "b": ["x", "y"]}))
    assert frame.is_numeric.tolist() == [True, False]
    assert frame.filled(np.full((2, 2), 7.0), {})["a"].tolist() == [1, 7]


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
