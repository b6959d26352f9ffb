"""A user's own problems, metrics and data, given as files and as functions."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, REPO, TIME_COLUMNS, low_rank, untimed_rows, write_files
from plugin_helpers import slow_case, solve_in_this_process

import asvt_bench
from asvt_bench import InputError

TINY = {"size": 30, "rank": 2, "figures": None}
PROBLEM_START = """import numpy as np
def make(shape, rank, rng, *, ratio, scale=1.0):
    truth = scale * rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    data = np.where(rng.random(shape) < ratio, truth, np.nan)
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_problem(*last_lines):
    """Write mine/own.yaml, for a problem that draws `truth` and `data` and ends in these lines."""
    code = PROBLEM_START + "".join(f"    {line}\n" for line in last_lines)
    write_files({"mine/own.py": code, "mine/own.yaml": "function: own.make"})


def write_metric(body):
    """Write mine/top.yaml, for a metric of one line."""
    code = f"def make(estimate, truth, seen):\n    {body}"
    write_files({"mine/top.py": code, "mine/top.yaml": "function: top.make"})


def sample_entries(shape, rank, rng, *, ratio):
    return low_rank(*shape, rank, ratio, rng)


def fill_with_zeros(A, b):
    return A.adjoint(b)


def run_closures(**workers):
    """Run a sweep with two lambdas and niht, and a local function as metric. Return its rows."""

    def make_solver(gain):
        return lambda A, b: gain * A.adjoint(b)

    def hidden_share(estimate, truth, seen):
        return 1 - seen.mean()

    run = asvt_bench.run(
        family=sample_entries,
        solvers=[make_solver(gain=1), make_solver(gain=0), "niht"],
        metrics=[hidden_share],
        trials=2,
        sweep={"ratio": [0.5, 0.8], "noise": [0, 0.1]},
        **TINY,
        **workers,
    )
    return run.trials.drop(columns=TIME_COLUMNS)


@pytest.mark.slow
@pytest.mark.parametrize("parallel", ["local", "dask"])
def test_closures_give_the_same_rows_on_any_workers(parallel):
    on_two_workers = run_closures(out="two", jobs=2, parallel=parallel)
    pd.testing.assert_frame_equal(run_closures(out="one"), on_two_workers)


def test_closures_serve_as_solvers_and_metrics_of_a_sweep(monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    rows = run_closures()
    gain_one, gain_zero, niht = (group for _, group in rows.groupby("solver", sort=False))
    assert gain_zero["re"].tolist() == pytest.approx([1] * 8)
    missing_share = 1 - gain_one["ratio"]
    assert gain_one["hidden_share"].tolist() == pytest.approx(missing_share.tolist(), abs=0.06)
    assert (niht["re"] < 1e-3).tolist() == (niht["noise"] == 0).tolist()


def test_load_gives_what_run_gave_and_writes_nothing(monkeypatch, thorough):
    def read_modification_times(folder):
        return {path: path.stat().st_mtime_ns for path in folder.iterdir()}

    solve_in_this_process(monkeypatch, unless=thorough)
    run = asvt_bench.run(solvers=["asvt", fill_with_zeros], **TINY)
    times_before = read_modification_times(run.folder)
    stored = asvt_bench.load(run.folder)
    pd.testing.assert_frame_equal(stored.trials, run.trials)
    pd.testing.assert_frame_equal(stored.history, run.history)
    pd.testing.assert_frame_equal(stored.summaries["summary"], run.summaries["summary"])
    assert len(stored.history) == stored.trials["iterations"].sum()
    assert len(stored.figure().axes[0].lines) == 3  # the solvers and the target
    assert "fill_with_zeros" in stored._repr_html_()
    assert read_modification_times(run.folder) == times_before


def test_errors_and_psnr_agree_with_numpy(monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    truth, data = low_rank(30, 30, 2, 0.5)
    keys = TINY | {"solvers": fill_with_zeros, "metrics": "psnr"}
    (row,) = asvt_bench.run(family=lambda *_: (truth, data), **keys).trials.itertuples()

    missing = truth[np.isnan(data)]
    mean_squared_error = np.sum(missing**2) / truth.size
    assert row.re == pytest.approx(np.linalg.norm(missing) / np.linalg.norm(truth))
    assert row.psnr == pytest.approx(10 * np.log10(np.abs(truth).max() ** 2 / mean_squared_error))
    assert row.ratio == pytest.approx(1 - len(missing) / truth.size)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_general_map_may_have_any_scale(scale):
    def measure(shape, rank, rng):
        truth, _ = low_rank(*shape, rank, 1, rng)
        A = scale * rng.standard_normal((70, truth.size))
        return truth, A, A @ truth.ravel("F")

    def has_no_mask(estimate, truth, seen):
        return seen is None

    keys = {"size": [12, 8], "rank": 1, "solvers": ["asvt_auto", "niht"], "figures": None}
    rows = asvt_bench.run(family=measure, metrics=has_no_mask, **keys).trials
    assert rows["recovered"].all()
    assert rows["has_no_mask"].tolist() == [1, 1]


def test_neither_a_solver_nor_a_metric_can_change_the_problem(monkeypatch, thorough):
    def erase_measurements(A, b):
        b *= 0
        return np.ones(A.shape)

    def erase_truth(estimate, truth, seen):
        truth[:] = 0
        seen[:] = False
        return 0

    solve_in_this_process(monkeypatch, unless=thorough)
    keys = TINY | {"family": sample_entries, "ratio": 0.7}
    alone = asvt_bench.run(solvers="niht", **keys).trials
    solvers = [erase_measurements, "asvt", "niht"]
    after_erasers = asvt_bench.run(solvers=solvers, metrics=erase_truth, **keys).trials
    assert alone["re"][0] < 1e-3
    assert after_erasers["re"].iloc[-1] == alone["re"][0]


def test_editing_a_problem_or_a_metric_solves_again(cli, monkeypatch, thorough):
    def run(*more_keys, is_resumed=False):
        """Run the problem, check whether its row was kept, and return the metric."""
        keys = ["family=mine/own.yaml", "metrics=[mine/top.yaml]", "solvers=asvt", "out=run"]
        printed = cli(*keys, "size=30", "rank=1", NO_FIGURES, *more_keys)
        assert ("Resuming" in printed.err) == is_resumed
        return untimed_rows("run")["top"][0]

    solve_in_this_process(monkeypatch, unless=thorough)
    write_problem("return truth, data")
    write_metric("return truth.max()")
    top = run()
    assert run("reuse=true", is_resumed=True) == top
    assert run() == top
    assert run("problem.scale=3") == pytest.approx(3 * top)
    write_problem("return 2 * truth, 2 * data")
    assert run() == pytest.approx(2 * top)
    write_metric("return 5 * truth.max()")
    assert run() == pytest.approx(10 * top)

    write_problem("gain = float(open('gain').read())", "return gain * truth, gain * data")
    for gain in (3, 4):
        Path("gain").write_text(str(gain))
        assert run() == pytest.approx(5 * gain * top)


def test_a_closure_is_solved_again_when_what_it_holds_changes(monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)

    def find_residual(gain):
        run = asvt_bench.run(solvers=lambda A, b: gain * A.adjoint(b), out="run", **TINY)
        return run.trials["residual"][0]

    assert [find_residual(gain) for gain in (1, 3, 1)] == pytest.approx([0, 2, 0])


@pytest.mark.parametrize(
    ("last_line", "cause"),
    [
        ("raise ValueError('no luck')", "ValueError: no luck (line 5 of own.py)"),
        ("return truth", "must return (truth, data)"),
        ("return data, data", "truth holds NaN"),
        ("return truth.T, data.T", "shape (20, 30)"),
        ("return truth, data[1:]", "shape (29, 20)"),
        ("return truth, np.nan * data", "every entry"),
        ("return 0 * truth, data", "truth is zero"),
        ("return truth, np.eye(600), truth.ravel()", "order='F'"),
        ("return truth, np.eye(500), np.ones(500)", "600"),
        ("return (", "SyntaxError"),
    ],
)
def test_a_faulty_problem_gets_one_message_that_names_its_file(cli, last_line, cause):
    write_problem(last_line)
    printed = cli("family=mine/own.yaml", "size=[30,20]", "rank=1", status=2)
    assert cause in printed.err
    assert "mine/own.yaml" in printed.err
    assert printed.err.count("\n") == 1
    assert printed.out == ""


@pytest.mark.parametrize(
    ("body", "cause"),
    [("return 1 / 0", "ZeroDivisionError"), ("return truth", "one number"), ("pass", "NoneType")],
)
@pytest.mark.parametrize("jobs", [1, slow_case(2)])
def test_a_faulty_metric_is_named(monkeypatch, thorough, body, cause, jobs):
    solve_in_this_process(monkeypatch, unless=thorough)
    write_metric(body)
    with pytest.raises(InputError, match=rf"mine/top\.yaml.*{cause}"):
        asvt_bench.run(metrics="mine/top.yaml", solvers="asvt", trials=2, jobs=jobs, **TINY)


def test_a_problem_that_fails_midway_loses_no_row(cli, monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    write_problem(
        "import os",
        "if ratio > 0.8 and not os.path.exists('mended'):",
        "    assert rng.random() > 0.3",
        "return truth, data",
    )
    keys = ["family=mine/own.yaml", "size=30", "rank=1", "solvers=asvt", "out=run", NO_FIGURES]
    keys += ["trials=12", "sweep.ratio=[0.5,0.9]"]
    assert "AssertionError" in cli(*keys, status=2).err
    kept = len(asvt_bench.load("run").trials)
    assert 12 <= kept < 24
    Path("mended").touch()
    assert f"Resuming: {kept} of 24" in cli(*keys).err


def test_own_data_gives_rank_solvers_a_chosen_rank_and_is_read_again_when_edited(
    cli, monkeypatch, thorough
):
    solve_in_this_process(monkeypatch, unless=thorough)
    keys = ["data=own.csv", "solvers=[asvt_auto,niht]", "holes=random", "peers=column_means"]
    noise = 0.01 * np.random.default_rng(1).standard_normal((60, 20))
    for rank in (2, 4):
        _, data = low_rank(60, 20, rank, 0.95)
        np.savetxt("own.csv", data + noise, delimiter=",")
        printed = cli("experiment=real_data", *keys, "trials=1", "jobs=1", "out=run", NO_FIGURES)
        assert "niht (rank chosen" in printed.out
        row = untimed_rows("run").set_index("solver").loc["niht"]
        assert row["given_rank"] == rank
        assert not row["told_rank"]
        assert row["re"] < 0.2  # in deviations of the columns


def test_a_base_solver_runs_at_its_files_options_and_extra_rank_is_added(cli):
    Path("fast.yaml").write_text("base: asvt\noptions: {a: 0.2}")
    keys = ["size=60", "rank=2", NO_FIGURES]
    cli(*keys, "solvers=[asvt,fast.yaml,niht]", "extra_rank=2", "out=by_file")
    cli(*keys, "solvers=asvt", "solver.asvt.a=0.2", "out=by_option")
    usual, by_file, niht = untimed_rows("by_file").itertuples()
    (by_option,) = untimed_rows("by_option").itertuples()
    assert by_file.re == by_option.re
    assert by_file.re != usual.re
    assert (niht.rank, niht.given_rank, niht.found_rank) == (2, 4, 4)


def test_the_example_papers_plugins_are_found_by_name(monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    shutil.copytree(REPO / "examples/paper", "mine")
    keys = {"solvers": "heavy_ball", "trials": 1, "jobs": 1, "figures": None}
    rows = asvt_bench.run("mine/experiment/paper_synthetic.yaml", **keys).trials
    assert rows["worst"].min() < 1
