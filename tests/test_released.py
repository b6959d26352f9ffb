"""Programs and pickles from 68a77ca, the last release."""

import pickle
from importlib import import_module

import numpy as np
import pandas as pd
from helpers import INPUTS, REPO, error, low_rank

STORED = REPO / "tests/stored"


def test_every_name_is_still_where_it_was():
    lines = (line.split(": ") for line in (STORED / "names_68a77ca.txt").read_text().splitlines())
    wanted = [(module, name) for module, names in lines for name in names.split()]
    assert [f"{m}.{name}" for m, name in wanted if not hasattr(import_module(m), name)] == []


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


def test_a_program_that_takes_our_solvers_steps_itself():
    from asvt_bench.generators import finished
    from asvt_bench.models.selection import predicted
    from asvt_bench.operators import Sampling
    from asvt_bench.solvers.auto import exact, growth, inexact, regression, reporting, scaling
    from asvt_bench.solvers.problem import Problem

    truth, i, j = low_rank(60, 50, 2, 1)[0], *np.indices((60, 50))
    A, b = Sampling.from_dense(np.where((i < 20) | (j < 20), truth, np.nan))
    problem, rng = Problem(A, b, 1.0, 2e-4, 1000), np.random.default_rng(0)
    scales = scaling.scaled(problem)
    found = finished(exact.ExactSearch(scales.problem, True, rng).run())[0]
    X = reporting.of_exact(problem, scales, found, 0).X
    grown = finished(growth.grown(problem, growth.dense_block(A), True))[0].X
    assert max(error(X, truth), error(grown, truth)) < 1e-6
    assert error(finished(predicted(A, b, X, 0))[0].X, truth) < 1e-6
    assert error(list(inexact.best_prediction(problem, scales, None, True, 0))[-1].X, truth) < 0.1
    rows = regression.regressed(problem, [X.left, X.right], 0, i[:, 0] > 30, j[0] < 20, True)
    np.testing.assert_allclose(rows, X.left[31:], atol=1e-6)
    assert regression.with_strays_refitted(problem, X, b - A(X)) is None


def test_a_program_that_runs_the_descent_on_data_with_outliers():
    from asvt_bench.generators import finished
    from asvt_bench.operators import Sampling
    from asvt_bench.solvers.auto.descent import Descent
    from asvt_bench.solvers.problem import Problem

    truth, data = low_rank(80, 70, 3, 0.5)
    A, b = Sampling.from_dense(data)
    b[::97] += 30
    descent = Descent(Problem(A, b, 1.0, 2e-4, 1000), trims=True)
    found = finished(descent.run())[0]
    assert descent.met_tol
    assert error(found.X, truth) < 1e-3
    np.testing.assert_array_equal(found.aside, np.arange(0, len(b), 97))
