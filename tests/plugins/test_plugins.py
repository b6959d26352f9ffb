"""A user's own problems, metrics and data, by file and from Python."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, TIMES, UNDRAWN, low_rank, untimed_rows

import asvt_bench
from asvt_bench import InputError

TINY = {"size": 30, "rank": 2, "figures": None}
PROBLEM = """import numpy as np
def make(shape, rank, rng, *, ratio, scale=1.0):
    truth = scale * rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    data = np.where(rng.random(shape) < ratio, truth, np.nan)
    {}
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, code, function="make"):
    Path("mine").mkdir(exist_ok=True)
    Path(f"mine/{name}.py").write_text(code)
    Path(f"mine/{name}.yaml").write_text(f"function: {name}.{function}")


def sampled(shape, rank, rng, *, ratio):
    return low_rank(*shape, rank, ratio, rng)


def zero_filled(A, b):
    return A.adjoint(b)


@pytest.mark.parametrize("workers", [{"jobs": 2}, {"jobs": 2, "parallel": "dask"}])
def test_closures_give_the_same_rows_on_any_workers(workers):
    def shrunk(factor):
        return lambda A, b: factor * A.adjoint(b)

    def hidden_share(estimate, truth, seen):
        return 1 - seen.mean()

    keys = {"family": sampled, "solvers": [shrunk(1), shrunk(0), "niht"], "metrics": [hidden_share]}
    keys |= TINY | {"trials": 2, "sweep": {"ratio": [0.5, 0.8], "noise": [0, 0.1]}}
    alone, shared = asvt_bench.run(out="a", **keys), asvt_bench.run(out="b", **keys, **workers)
    pd.testing.assert_frame_equal(*(run.trials.drop(columns=TIMES) for run in (alone, shared)))
    one, zero, niht = (rows for _, rows in alone.trials.groupby("solver", sort=False))
    assert zero["re"].tolist() == pytest.approx([1] * 8)
    assert one["hidden_share"].tolist() == pytest.approx((1 - one["ratio"]).tolist(), abs=0.06)
    assert (niht["re"] < 1e-3).tolist() == (niht["noise"] == 0).tolist()


def test_load_gives_what_run_gave_and_writes_nothing():
    run = asvt_bench.run(solvers=["asvt", zero_filled], **TINY)
    before = {path: path.stat().st_mtime_ns for path in run.folder.iterdir()}
    stored = asvt_bench.load(run.folder)
    pd.testing.assert_frame_equal(stored.trials, run.trials)
    pd.testing.assert_frame_equal(stored.history, run.history)
    pd.testing.assert_frame_equal(stored.summaries["summary"], run.summaries["summary"])
    assert len(stored.history) == stored.trials["iterations"].sum()
    assert len(stored.figure().axes[0].lines) == 3  # the solvers and the target
    assert "zero_filled" in stored._repr_html_()
    assert before == {path: path.stat().st_mtime_ns for path in run.folder.iterdir()}


def test_errors_and_psnr_agree_with_numpy():
    truth, data = low_rank(30, 30, 2, 0.5)
    keys = {"solvers": zero_filled, "metrics": "psnr"} | TINY
    (row,) = asvt_bench.run(family=lambda *_: (truth, data), **keys).trials.itertuples()
    missed = truth[np.isnan(data)]
    assert row.re == pytest.approx(np.linalg.norm(missed) / np.linalg.norm(truth))
    assert row.psnr == pytest.approx(10 * np.log10(np.abs(truth).max() ** 2 * 900 / sum(missed**2)))
    assert row.ratio == pytest.approx(1 - len(missed) / 900)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_general_map_may_have_any_scale(scale):
    def measured(shape, rank, rng):
        truth, A = low_rank(*shape, rank, 1, rng)[0], scale * rng.standard_normal((70, 96))
        return truth, A, A @ truth.ravel("F")

    def has_no_mask(estimate, truth, seen):
        return seen is None

    keys = {"size": [12, 8], "rank": 1, "solvers": ["asvt_auto", "niht"], "figures": None}
    rows = asvt_bench.run(family=measured, metrics=has_no_mask, **keys).trials
    assert rows["recovered"].all()
    assert rows["has_no_mask"].tolist() == [1, 1]


def test_neither_a_solver_nor_a_metric_can_change_the_problem():
    def vandal(A, b):
        b *= 0
        return np.ones(A.shape)

    def eraser(estimate, truth, seen):
        truth[:], seen[:] = 0, False
        return 0

    keys = {"family": sampled, "ratio": 0.7} | TINY
    alone = asvt_bench.run(solvers="niht", **keys).trials
    after = asvt_bench.run(solvers=[vandal, "asvt", "niht"], metrics=eraser, **keys).trials
    assert after["re"].iloc[-1] == alone["re"][0] < 1e-3


def test_editing_a_problem_or_a_metric_solves_again(cli):
    def solved(*more):
        keys = "family=mine/own.yaml", "metrics=[mine/top.yaml]", "solvers=asvt", "out=run"
        said = cli(*keys, "size=30", "rank=1", UNDRAWN, *more).err
        return "Resuming" not in said, untimed_rows("run")["top"][0]

    write("own", PROBLEM.format("return truth, data"))
    write("top", "def make(estimate, truth, seen):\n    return truth.max()")
    top = solved()[1]
    assert solved("reuse=true") == (False, top)
    assert solved() == (True, top)
    assert solved("problem.scale=3") == (True, pytest.approx(3 * top))
    write("own", PROBLEM.format("return 2 * truth, 2 * data"))
    assert solved() == (True, pytest.approx(2 * top))
    write("top", "def make(estimate, truth, seen):\n    return 5 * truth.max()")
    assert solved() == (True, pytest.approx(10 * top))
    write("own", PROBLEM.format("k = float(open('k').read())\n    return k * truth, k * data"))
    for k in (3, 4):  # a file that it reads
        Path("k").write_text(str(k))
        assert solved() == (True, pytest.approx(5 * k * top))


def test_a_closure_is_solved_again_when_what_it_holds_changes():
    def residual(factor):
        run = asvt_bench.run(solvers=lambda A, b: factor * A.adjoint(b), out="run", **TINY)
        return run.trials["residual"][0]

    assert [residual(1), residual(3), residual(1)] == pytest.approx([0, 2, 0])


@pytest.mark.parametrize(
    ("body", "cause"),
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
def test_a_faulty_problem_gets_one_message_that_names_its_file(cli, body, cause):
    write("own", PROBLEM.format(body))
    printed = cli("family=mine/own.yaml", "size=[30,20]", "rank=1", status=2)
    assert cause in printed.err
    assert "mine/own.yaml" in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    ("body", "cause"),
    [("return 1 / 0", "ZeroDivisionError"), ("return truth", "one number"), ("pass", "NoneType")],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_faulty_metric_is_named(body, cause, jobs):
    write("top", f"def make(estimate, truth, seen):\n    {body}")
    with pytest.raises(InputError, match=rf"mine/top\.yaml.*{cause}"):
        asvt_bench.run(metrics="mine/top.yaml", solvers="asvt", trials=2, jobs=jobs, **TINY)


def test_a_problem_that_fails_midway_loses_no_row(cli):
    body = "assert ratio < 0.8 or __import__('os').path.exists('ok') or rng.random() > 0.3"
    write("own", PROBLEM.format(f"{body}\n    return truth, data"))
    keys = "family=mine/own.yaml", "size=30", "rank=1", "solvers=asvt", "out=run", UNDRAWN
    keys += "trials=12", "sweep.ratio=[0.5,0.9]"
    assert "AssertionError" in cli(*keys, status=2).err
    assert 12 <= (kept := len(asvt_bench.load("run").trials)) < 24
    Path("ok").touch()
    assert f"Resuming: {kept} of 24" in cli(*keys).err


def test_own_data_gives_rank_solvers_a_chosen_rank_and_is_read_again_when_edited(cli):
    def solved(rank):
        noise = 0.01 * np.random.default_rng(1).standard_normal((60, 20))
        np.savetxt("own.csv", low_rank(60, 20, rank, 0.95)[1] + noise, delimiter=",")
        keys = "data=own.csv", "solvers=[asvt_auto,niht]", "holes=random", "peers=column_means"
        printed = cli("experiment=real_data", *keys, "trials=1", "jobs=1", "out=run", UNDRAWN)
        assert "niht (rank chosen" in printed.out
        return untimed_rows("run").set_index("solver").loc["niht"]

    for rank in (2, 4):
        row = solved(rank)
        assert (row["given_rank"], row["told_rank"]) == (rank, False)
        assert row["re"] < 0.2  # in deviations of the columns


def test_extra_rank_and_base(cli):
    Path("fast.yaml").write_text("base: asvt\noptions: {a: 0.2}")
    keys = "size=60", "rank=2", UNDRAWN
    cli(*keys, "solvers=[asvt,fast.yaml,niht]", "extra_rank=2", "out=both")
    cli(*keys, "solvers=asvt", "solver.asvt.a=0.2", "out=one")
    (usual, fast, niht), (same,) = (untimed_rows(out).itertuples() for out in ("both", "one"))
    assert fast.re == same.re != usual.re
    assert (niht.rank, niht.given_rank, niht.found_rank) == (2, 4, 4)


def test_the_paper_is_the_same_by_command_and_by_script(cli):
    shutil.copytree(REPO / "examples/paper", "mine")
    cli("-m", "--config-dir", "mine", "experiment=glob(paper_*)", "trials=1", "jobs=1", "out=paper")
    for place, name in enumerate(("paper_data", "paper_synthetic")):
        folder = Path(f"paper/{place},experiment={name}")
        keys = {"trials": 1, "jobs": 1, "figures": None}
        run = asvt_bench.run(f"mine/experiment/{name}.yaml", out=name, **keys)
        pd.testing.assert_frame_equal(untimed_rows(folder), untimed_rows(run.folder))
        assert run.trials.query("solver == 'heavy_ball'")["worst"].min() < 1
        assert list(folder.glob("*.pdf"))
        assert list(folder.glob("*.tex"))
