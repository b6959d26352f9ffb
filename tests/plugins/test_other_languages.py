"""Users' solvers in real Octave and real R."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, SMALL_RUNS, UNDRAWN, error, low_rank, untimed_rows
from languages import EXAMPLES, SMALL, ZEROS, both, m, needs, r, write

import asvt_bench
from asvt_bench import InputError, complete, recover
from asvt_bench.plugins.interpreters.solver import close_interpreters


@pytest.fixture(autouse=True)
def _no_interpreter_is_kept():
    yield
    close_interpreters()


@both
@pytest.mark.parametrize(
    "keys", ["size=[30,20] rank=2 trials=3 jobs=2", "family=hankel size=10 rank=1"]
)
def test_an_example_has_its_python_twins_errors(cli, suffix, keys):
    files = [str(REPO / "examples" / f"{name}.yaml") for name in (EXAMPLES[suffix], "in_python")]
    printed = cli(f"solvers=[{','.join(files)}]", *keys.split(), "out=run", UNDRAWN).out
    errors = untimed_rows("run").pivot(index="trial", columns="solver", values="re")
    np.testing.assert_allclose(errors[EXAMPLES[suffix]], errors["in_python"], rtol=1e-6)
    assert errors["in_python"].min() < 0.5
    assert {"m": "in_octave (Octave) (told", "R": "in_r (R) (told"}[suffix] in printed


@needs("octave-cli")
def test_the_how_to_ends_on_the_leaderboard(tmp_path):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (REPO / "docs/own_solver.md").read_text(), re.S)
    )
    (tmp_path / "mine.m").write_text(blocks["matlab"])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    smaller = " size=50 map_size=8 rank=1 trials=1 'family=[plain,hankel]' solvers=niht"
    script = blocks["bash"].rstrip() + smaller
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    assert "mine (Octave)" in (tmp_path / "board/ranking.md").read_text()
    rows = untimed_rows(tmp_path / "board").query("solver == 'mine'")
    assert rows["status"].tolist() == ["converged", "skipped"]


@needs("octave-cli")
@pytest.mark.parametrize("keys", [*SMALL_RUNS, "real_data data=cars peers=knn holes=random"])
def test_it_is_marked_in_every_experiment(cli, keys):
    write("m", "X = ones(problem.shape(1), 1); R = ones(problem.shape(2), 1);", outputs="[X, R]")
    name, *rest = keys.split()
    cli(f"experiment={name}", *rest, "solvers=mine.yaml", "trials=1", "jobs=1", "out=run", UNDRAWN)
    assert "failed" not in set(pd.read_csv("run/trials.csv")["status"])
    cli("report", "run")
    assert "mine (Octave)" in Path("run/index.html").read_text()


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m("L = full(sparse(problem.rows, problem.cols, problem.b)); R = eye(problem.shape(2));"),
        r(
            "L <- matrix(0, problem$shape[1], problem$shape[2])\n"
            "list(R = diag(ncol(L)), L = replace(L, cbind(problem$rows, problem$cols), problem$b))"
        ),
    ],
)
def test_numbers_cross_to_the_last_bit(tmp_path, suffix, body):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((7, 5)) * 10.0 ** rng.integers(-50, 50, (7, 5))
    result = complete(data, write(suffix, body, tmp_path, "[L, R]"))
    np.testing.assert_array_equal(result.left @ result.right.T, data)


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m("X = reshape(problem.A \\ problem.b, problem.shape); assert(~isfield(problem, 'rank'));"),
        r("stopifnot(is.null(problem$rank)); matrix(solve(problem$A, problem$b), 4)"),
    ],
)
def test_a_general_map_acts_on_the_stacked_columns(tmp_path, suffix, body):
    rng = np.random.default_rng(0)
    A, truth = 1e3 * rng.standard_normal((12, 12)), rng.standard_normal((4, 3))
    result = recover(A, A @ truth.ravel("F"), (4, 3), write(suffix, body, tmp_path))
    assert error(result, truth) < 1e-10


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m(
            "f = fopen('said', 'w'); fwrite(f, options.text); fclose(f);\n"
            "assert(options.tenth == 0.1 && options.on && islogical(options.on));\n"
            "assert(isempty(options.none) && isequal(options.sizes, [1 2 3]));\n"
            "assert(isequal(options.deep.items, {'', 2}) && options.tol == 1e-4);\n"
            "X = helper(problem);"
        ),
        r(
            "writeBin(charToRaw(options$text), 'said'); source('helper.R')\n"
            "stopifnot(options$tenth == 0.1, isTRUE(options$on), is.null(options$none),\n"
            "identical(options$sizes, c(1, 2, 3)), identical(options$deep$items, list('', 2)))\n"
            "helper(problem)"
        ),
    ],
)
def test_paths_and_options_are_data(cli, suffix, body):
    text = "é 雪 '); quit(3); \"); q(); `touch x` $(touch x) \\n %s\n"
    (folder := Path('it\'s "é" $(a b); [c]: %d')).mkdir()
    options = {"text": text, "tenth": 0.1, "on": True, "none": None, "sizes": [1, 2, 3]}
    path = write(suffix, body, folder, options=options | {"deep": {"items": ["", 2]}})
    (folder / "helper.m").write_text(f"function X = helper(problem)\n{ZEROS['m']}\nend")
    (folder / "helper.R").write_text(f"helper <- function(problem) {ZEROS['R']}")
    cli(f"solvers={path}", *SMALL)
    assert untimed_rows("run")["status"][0] == "stalled", untimed_rows("run")["error"][0]
    assert (folder / "said").read_text() == text


@both
def test_it_fills_and_is_compared_on_a_file(cli, suffix):
    truth, data = low_rank(30, 20, 2, 0.8)
    np.savetxt("in.csv", data, delimiter=",")
    file = REPO / "examples" / f"{EXAMPLES[suffix]}.yaml"
    cli("complete", "in.csv", "-o", "out.csv", "--solver", file, "--set", "rank=2")
    np.testing.assert_allclose(np.loadtxt("out.csv", delimiter=","), truth, atol=0.01)
    assert f"{EXAMPLES[suffix]} (" in cli("compare", "in.csv", "--solvers", file, "--rank", 2).out
    write(suffix, {"m": "error('no luck');", "R": "stop('no luck')"}[suffix])
    failed = cli("complete", "in.csv", "-o", "new.csv", "--solver", "mine.yaml", status=2)
    assert "no luck" in failed.err


@both
def test_an_edited_helper_reaches_a_running_interpreter(cli, suffix):
    write(suffix, {"m": "X = helper(problem);", "R": "source('helper.R'); helper(problem)"}[suffix])
    errors = []
    for level in (0, 100):
        Path("helper.m").write_text(f"function X = helper(p)\nX = {level} * ones(p.shape);\nend")
        Path("helper.R").write_text(f"helper <- function(p) matrix({level}, 12, 9)")
        cli("solvers=mine.yaml", *SMALL)
        errors.append(untimed_rows("run")["re"][0])
    assert errors[0] == pytest.approx(1)
    assert errors[1] > 10


@pytest.mark.parametrize(
    ("suffix", "outputs", "body", "form"),
    [
        m("[L, S]", "L = {X}; S = ones(9);", "matrix"),
        m("[L, R]", "L = {X}; R = eye(9);", "factors"),
        m("[U, S, V]", "[U, S, V] = svd({X});", "svd"),
        r("", "list(L = {X}, S = matrix(1, 9, 9))", "matrix"),
        r("", "svd({X})", "svd"),
    ],
)
def test_what_could_mean_two_things_is_declared_or_refused(tmp_path, suffix, outputs, body, form):
    truth = low_rank(9, 9, 2, 1)[0]
    whole = {
        "m": "full(sparse(problem.rows, problem.cols, problem.b))",
        "R": "replace(diag(9), cbind(problem$rows, problem$cols), problem$b)",
    }
    body = body.format(X=whole[suffix])
    with pytest.raises(InputError, match="returns: matrix"):
        complete(truth, write(suffix, body, tmp_path, outputs))
    result = complete(truth, write(suffix, body, tmp_path, outputs, returns=form))
    assert error(result, truth) < 1e-12


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m("X = ones(problem.shape); for k = 1:3, problem.report(k * X); end; pause(100);"),
        r("for (k in 1:3) problem$report(matrix(k, 12, 1), matrix(1, 9, 1)); Sys.sleep(100)"),
    ],
)
def test_reported_iterates_are_stopped_and_scored_like_yielded_ones(cli, suffix, body):
    write(suffix, body)
    Path("twin.py").write_text(
        "import numpy, time\ndef solve(A, b):\n"
        "    yield from (numpy.full(A.shape, k) for k in (1, 2, 3))\n    time.sleep(100)"
    )
    Path("twin.yaml").write_text("function: twin.solve")
    for keys, status in (
        (["time_limit=0.3"], "timed_out"),
        (["solver.mine.max_iter=2", "solver.twin.max_iter=2", "trials=2"], "max_iter"),
    ):
        cli("solvers=[mine.yaml,twin.yaml]", *keys, *SMALL)
        run = asvt_bench.load("run")
        assert set(run.trials["status"]) == {status}
        mine, twin = (run.history.query(f"solve == {k}")["re"].tolist() for k in (0, 1))
        assert (mine, len(mine)) == (pytest.approx(twin), 2 + (status == "timed_out"))
