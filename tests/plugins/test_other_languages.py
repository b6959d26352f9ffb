"""Users' solvers in real Octave and real R get what the docs promise, and serve everywhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, REPO, SMALL_RUNS, error, low_rank, untimed_rows
from languages import (
    EXAMPLE_NAMES,
    TINY_RUN_KEYS,
    in_both_languages,
    needs_program,
    octave_case,
    r_case,
    write_solver_files,
)

import asvt_bench
from asvt_bench import InputError, complete, recover
from asvt_bench.plugins.interpreters.solver import close_interpreters


@pytest.fixture(autouse=True)
def _close_interpreters_afterwards():
    yield
    close_interpreters()


def find_example(name):
    return REPO / "examples" / f"{name}.yaml"


@pytest.mark.slow
@needs_program("octave-cli")
@needs_program("Rscript")
@pytest.mark.parametrize(
    "keys", ["size=[30,20] rank=2 trials=3 jobs=2", "family=hankel size=10 rank=1"]
)
def test_the_examples_have_their_python_twins_errors(cli, keys):
    solvers = ",".join(str(find_example(name)) for name in ("in_octave", "in_r", "in_python"))
    printed = cli(f"solvers=[{solvers}]", *keys.split(), "out=run", NO_FIGURES).out
    errors = untimed_rows("run").pivot(index="trial", columns="solver", values="re")
    np.testing.assert_allclose(errors["in_octave"], errors["in_python"], rtol=1e-6)
    np.testing.assert_allclose(errors["in_r"], errors["in_python"], rtol=1e-6)
    assert errors["in_python"].min() < 0.5
    assert "in_octave (Octave)†" in printed
    assert "in_r (R)†" in printed


@pytest.mark.slow
@needs_program("octave-cli")
def test_the_how_to_ends_on_the_leaderboard(tmp_path):
    page = (REPO / "docs/own_solver.md").read_text()
    code_by_language = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    (tmp_path / "mine.m").write_text(code_by_language["matlab"])
    smaller_run = "size=50 map_size=8 rank=1 trials=1 'family=[plain,hankel]' solvers=niht"
    script = f"{code_by_language['bash'].rstrip()} {smaller_run} {NO_FIGURES}"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    assert "mine (Octave)" in (tmp_path / "board/ranking.md").read_text()
    rows = untimed_rows(tmp_path / "board").query("solver == 'mine'")
    assert rows["status"].tolist() == ["converged", "skipped"]


@pytest.mark.slow
@needs_program("octave-cli")
@pytest.mark.parametrize("run", [*SMALL_RUNS, "real_data data=cars peers=knn holes=random"])
def test_the_language_is_shown_in_every_experiment(cli, run):
    write_solver_files(
        "m", "L = ones(problem.shape(1), 1); R = ones(problem.shape(2), 1);", outputs="[L, R]"
    )
    experiment, *keys = run.split()
    keys += ["solvers=mine.yaml", "trials=1", "jobs=1", "out=run", NO_FIGURES]
    cli(f"experiment={experiment}", *keys)
    assert "failed" not in set(pd.read_csv("run/trials.csv")["status"])
    cli("report", "run")
    assert "mine (Octave)" in Path("run/index.html").read_text()


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        octave_case(
            "L = full(sparse(problem.rows, problem.cols, problem.b)); R = eye(problem.shape(2));"
        ),
        r_case(
            "L <- matrix(0, problem$shape[1], problem$shape[2])\n"
            "list(R = diag(ncol(L)), L = replace(L, cbind(problem$rows, problem$cols), problem$b))"
        ),
    ],
    ids=["m", "R"],
)
def test_numbers_cross_to_the_last_bit(tmp_path, suffix, body):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((7, 5)) * 10.0 ** rng.integers(-50, 50, (7, 5))
    result = complete(data, write_solver_files(suffix, body, tmp_path, outputs="[L, R]"))
    np.testing.assert_array_equal(result.left @ result.right.T, data)


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        octave_case(
            "X = reshape(problem.A \\ problem.b, problem.shape); assert(~isfield(problem, 'rank'));"
        ),
        r_case("stopifnot(is.null(problem$rank)); matrix(solve(problem$A, problem$b), 4)"),
    ],
    ids=["m", "R"],
)
def test_a_general_map_acts_on_the_stacked_columns(tmp_path, suffix, body):
    rng = np.random.default_rng(0)
    A = 1e3 * rng.standard_normal((12, 12))
    truth = rng.standard_normal((4, 3))
    result = recover(
        A, A @ truth.ravel(order="F"), truth.shape, write_solver_files(suffix, body, tmp_path)
    )
    assert error(result, truth) < 1e-10


# These write one option to a file, check the others, and call a function in a file beside them.
OPTION_CHECKING_BODIES = {
    "m": (
        "f = fopen('received', 'w'); fwrite(f, options.text); fclose(f);\n"
        "assert(options.tenth == 0.1 && options.on && islogical(options.on));\n"
        "assert(isempty(options.none) && isequal(options.sizes, [1 2 3]));\n"
        "assert(isequal(options.deep.items, {'', 2}) && options.tol == 1e-4);\n"
        "X = helper(problem);"
    ),
    "R": (
        "writeBin(charToRaw(options$text), 'received'); source('helper.R')\n"
        "stopifnot(options$tenth == 0.1, isTRUE(options$on), is.null(options$none),\n"
        "identical(options$sizes, c(1, 2, 3)), identical(options$deep$items, list('', 2)))\n"
        "helper(problem)"
    ),
}


def write_helpers(folder, value):
    """Write a function `helper` in each language, which returns a matrix filled with `value`."""
    in_octave = f"function X = helper(problem)\nX = {value} * ones(problem.shape);\nend"
    in_r = f"helper <- function(problem) matrix({value}, problem$shape[1], problem$shape[2])"
    Path(folder, "helper.m").write_text(in_octave)
    Path(folder, "helper.R").write_text(in_r)


@in_both_languages
def test_paths_and_options_are_never_run_as_code(cli, suffix):
    text = "é 雪 '); quit(3); \"); q(); `touch x` $(touch x) \\n %s\n"
    folder = Path('it\'s "é" $(a b); [c]: %d')
    folder.mkdir()
    options = {
        "text": text,
        "tenth": 0.1,
        "on": True,
        "none": None,
        "sizes": [1, 2, 3],
        "deep": {"items": ["", 2]},
    }
    solver = write_solver_files(suffix, OPTION_CHECKING_BODIES[suffix], folder, options=options)
    write_helpers(folder, value=0)
    cli(f"solvers={solver}", *TINY_RUN_KEYS)
    row = untimed_rows("run").iloc[0]
    assert row["status"] == "stalled", row["error"]
    assert (folder / "received").read_text() == text


@pytest.fixture
def truth_of_csv_file(tmp_path):
    """Write in.csv, a matrix of rank 2 with missing entries, and return the whole matrix."""
    truth, data = low_rank(30, 20, 2, 0.8)
    np.savetxt(tmp_path / "in.csv", data, delimiter=",")
    return truth


@pytest.mark.parametrize("suffix", [octave_case(), r_case()])
def test_an_example_fills_a_file(cli, truth_of_csv_file, suffix):
    solver = find_example(EXAMPLE_NAMES[suffix])
    cli("complete", "in.csv", "-o", "out.csv", "--solver", solver, "--set", "rank=2")
    np.testing.assert_allclose(np.loadtxt("out.csv", delimiter=","), truth_of_csv_file, atol=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("truth_of_csv_file")
@in_both_languages
def test_an_example_is_compared_on_a_file(cli, suffix):
    name = EXAMPLE_NAMES[suffix]
    assert f"{name} (" in cli("compare", "in.csv", "--solvers", find_example(name), "--rank", 2).out


@pytest.mark.usefixtures("truth_of_csv_file")
@pytest.mark.parametrize(
    ("suffix", "body"), [octave_case("error('no luck');"), r_case("stop('no luck')")]
)
def test_an_error_in_filling_a_file_is_shown(cli, suffix, body):
    write_solver_files(suffix, body)
    printed = cli("complete", "in.csv", "-o", "out.csv", "--solver", "mine.yaml", status=2)
    assert "no luck" in printed.err


@pytest.mark.parametrize(
    ("suffix", "body"),
    [octave_case("X = helper(problem);"), r_case("source('helper.R'); helper(problem)", slow=True)],
)
def test_an_edited_helper_reaches_the_next_run(cli, suffix, body):
    write_solver_files(suffix, body)

    def measure_error(helper_value):
        write_helpers(".", helper_value)
        cli("solvers=mine.yaml", *TINY_RUN_KEYS)
        return untimed_rows("run")["re"][0]

    assert measure_error(helper_value=0) == pytest.approx(1)
    assert measure_error(helper_value=100) > 10


# Expressions for the matrix of a 9 x 9 problem in which every entry is observed.
OBSERVED_MATRIX = {
    "m": "full(sparse(problem.rows, problem.cols, problem.b))",
    "R": "replace(diag(9), cbind(problem$rows, problem$cols), problem$b)",
}


@pytest.mark.parametrize(
    ("suffix", "outputs", "template", "form"),
    [
        octave_case("[L, S]", "L = {X}; S = ones(9);", "matrix"),
        octave_case("[L, R]", "L = {X}; R = eye(9);", "factors"),
        octave_case("[U, S, V]", "[U, S, V] = svd({X});", "svd"),
        r_case("", "list(L = {X}, S = matrix(1, 9, 9))", "matrix"),
        r_case("", "svd({X})", "svd"),
    ],
)
def test_ambiguous_outputs_are_refused_until_declared(tmp_path, suffix, outputs, template, form):
    truth, _ = low_rank(9, 9, 2, 1)
    body = template.format(X=OBSERVED_MATRIX[suffix])
    with pytest.raises(InputError, match="returns: matrix"):
        complete(truth, write_solver_files(suffix, body, tmp_path, outputs))
    result = complete(truth, write_solver_files(suffix, body, tmp_path, outputs, returns=form))
    assert error(result, truth) < 1e-12


# In each language, a solver that reports matrices of ones, twos and threes, and then hangs.
REPORTING_BODIES = {
    "m": "X = ones(problem.shape); for k = 1:3, problem.report(k * X); end; pause(100);",
    "R": "for (k in 1:3) problem$report(matrix(k, 12, 1), matrix(1, 9, 1)); Sys.sleep(100)",
}
YIELDING_TWIN = """
import time
import numpy as np

def solve(A, b):
    for k in (1, 2, 3):
        yield np.full(A.shape, k)
    time.sleep(100)
"""
STOPPING_KEYS = {
    "timed_out": ["time_limit=0.3"],
    "max_iter": ["solver.mine.max_iter=2", "solver.twin.max_iter=2", "trials=2"],
}


@pytest.mark.parametrize(
    ("suffix", "status", "iterations"),
    [
        octave_case("max_iter", 2),
        octave_case("timed_out", 3, slow=True),
        r_case("max_iter", 2, slow=True),
        r_case("timed_out", 3, slow=True),
    ],
)
def test_reported_iterates_are_stopped_and_scored_like_yielded(cli, suffix, status, iterations):
    write_solver_files(suffix, REPORTING_BODIES[suffix])
    Path("twin.py").write_text(YIELDING_TWIN)
    Path("twin.yaml").write_text("function: twin.solve")
    cli("solvers=[mine.yaml,twin.yaml]", *STOPPING_KEYS[status], *TINY_RUN_KEYS)
    run = asvt_bench.load("run")
    assert set(run.trials["status"]) == {status}
    reported_errors = run.history.query("solve == 0")["re"].tolist()
    yielded_errors = run.history.query("solve == 1")["re"].tolist()
    assert reported_errors == pytest.approx(yielded_errors)
    assert len(reported_errors) == iterations
