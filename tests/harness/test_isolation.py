"""No solver can spoil a run, and one time limit holds for all."""

import json
import textwrap
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import UNDRAWN, command, error, low_rank, untimed_rows
from numba.core.compiler_lock import global_compiler_lock

import asvt_bench
from asvt_bench import InputError, complete
from asvt_bench.operators import Sampling

SMALL = "size=20", "rank=1", "ratio=0.8", "out=run", UNDRAWN
SPIN = "end = time.process_time() + 0.8\nwhile time.process_time() < end: pass\n"


def write(name, body, head="A, b", keys="warm_up: 0"):
    lines = "\n".join(f"    {line}" for line in body.splitlines())
    code = f"import ctypes, os, random, time\nimport numpy as np\ndef solve({head}):\n{lines}\n"
    Path(f"{name}.py").write_text(code)
    Path(f"{name}.yaml").write_text(f"function: {name}.solve\n{keys}")
    return f"{name}.yaml"


def rows_of(folder="run"):
    return pd.read_csv(f"{folder}/trials.csv").set_index("solver")


@pytest.mark.parametrize("workers", ["jobs=2", "jobs=2 parallel=dask"])
def test_each_fault_costs_only_its_own_row(cli, workers):
    faults = {
        "hangs": ("while True: pass", "timed_out", "time limit"),
        "crashes": ("ctypes.string_at(0)", "failed", "Segmentation"),
        "exits": ("print('goodbye', flush=True); os._exit(0)", "failed", "printed: goodbye"),
        "interrupts": ("raise KeyboardInterrupt", "failed", "KeyboardInterrupt"),
        "moves": ("open('moves.py'); os.chdir('/'); return A.adjoint(b)", "stalled", ""),
    }
    files = ",".join(write(name, body) for name, (body, *_) in faults.items())
    keys = f"solvers=[{files},asvt]", "time_limit=1.5", *workers.split()
    cli(*SMALL, *keys, "trials=2" if "dask" not in workers else "trials=1")
    rows = rows_of().fillna({"error": ""})
    for name, (_, status, reason) in faults.items():
        assert set(rows["status"][[name]]) == {status}
        assert all(reason in text for text in rows["error"][[name]])
    assert rows["recovered"][["asvt"]].all()
    assert set(rows.index[rows["timed_out"]]) == {"hangs"}
    assert "hangs" in Path("run/timed_out.md").read_text()


@pytest.mark.parametrize("workers", ["jobs=2", "jobs=2 parallel=dask"])
def test_a_solver_that_eats_the_memory_costs_only_its_own_row(cli, workers):
    """With no time limit, which would come first where fresh pages are slow to get."""
    eats = write("eats", "x = np.ones(2**27); time.sleep(60)")
    cli(*SMALL, f"solvers=[{eats},asvt]", "memory_limit=0.8", "trials=1", *workers.split())
    rows = rows_of()
    assert rows["status"]["eats"] == "failed"
    assert "GiB" in rows["error"]["eats"]
    assert rows["recovered"]["asvt"]


def test_a_solver_that_yields_is_scored_at_its_last_estimate_in_time(cli):
    first = "yield 3 * A.adjoint(b)\nyield 5 * A.adjoint(b)\n"
    late = write("late", first + SPIN + "yield A.adjoint(b)")
    stuck = write("stuck", first + "ctypes.PyDLL(None).sleep(100)")
    cli(*SMALL, f"solvers=[{late},{stuck}]", "time_limit=0.5", "metrics=psnr")
    rows = rows_of()
    assert rows["status"].tolist() == ["timed_out"] * 2
    assert rows["residual"].tolist() == pytest.approx([4, 4])
    assert rows["psnr"]["late"] == rows["psnr"]["stuck"]


@pytest.mark.parametrize(
    "keys",
    [
        "solvers=nuclear size=400",
        "experiment=table1 size=500 rank=10 solvers=svt",
        "experiment=real_data data=volcano holes=random peers=iterative solvers=[svt,niht]",
    ],
)
def test_the_limit_holds_for_our_solvers_in_any_experiment(cli, keys):
    printed = cli(*keys.split(), "time_limit=0.005", "trials=1", "jobs=1", "out=run")
    rows = rows_of()
    assert set(rows["status"]) == {"timed_out"}
    assert not (rows["seconds"] > 0.005).any()
    assert "ran out of time" in printed.out


def test_a_first_call_is_not_timed_and_a_host_is_kept(cli):
    body = "if not hasattr(solve, 'ready'):\n    solve.ready = True\n"
    body += textwrap.indent(SPIN, "    ")
    body += "print(os.getpid(), file=open('pids', 'a'))\nreturn A.adjoint(b)"
    jit = "import numba\nreturn numba.njit(lambda x: np.linalg.norm(x) * 0 + x)(A.adjoint(b))"
    files = write("slow", body, keys=""), write("jit", jit)
    cli(*SMALL, f"solvers=[{','.join(files)}]", "trials=2", "time_limit=0.4")
    assert set(rows_of()["status"]) == {"stalled"}
    assert len(set(Path("pids").read_text().split())) == 1


def test_compiling_is_not_timed_where_a_solve_needs_no_host(cli, monkeypatch):
    lift, waits = Sampling.lift, []

    def compiling_lift(A, values):
        if A.shape == (20, 20) and len(waits) < 3:
            with global_compiler_lock:  # which numba holds while it compiles or loads a function
                waits.append(time.sleep(0.5))
        return lift(A, values)

    monkeypatch.setattr(Sampling, "lift", compiling_lift)
    cli(*SMALL, "solvers=asvt", "trials=1", "jobs=1")
    assert len(waits) == 3
    assert rows_of()["seconds"]["asvt"] < 0.5


def test_random_numbers_follow_the_trial(cli):
    draws = "np.random.rand() + random.random() + np.random.default_rng(seed).random()"
    file = write("own", f"return ({draws}) * A.adjoint(b)", "A, b, seed", "")
    for jobs in (1, 2):
        cli(*SMALL, f"solvers={file}", "trials=4", f"jobs={jobs}", f"out=run{jobs}")
    pd.testing.assert_frame_equal(untimed_rows("run1"), untimed_rows("run2"))
    assert untimed_rows("run1")["residual"].round(6).nunique() == 4


def test_a_failure_is_tried_again_by_the_next_run(cli):
    keys = *SMALL, f"solvers=[asvt,{write('own', 'open(chr(107)); return A.adjoint(b)')}]"
    cli(*keys)
    assert rows_of()["status"]["own"] == "failed"
    Path("k").touch()
    assert "Resuming: 1 of 2" in cli(*keys).err
    assert rows_of()["status"]["own"] == "stalled"


def test_the_users_thread_limit_holds_and_is_recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    file = write("own", "return int(os.environ['OMP_NUM_THREADS']) * A.adjoint(b)")
    command(*SMALL, f"solvers={file}", check=True)
    assert rows_of()["residual"]["own"] == 0
    assert json.loads(Path("run/provenance.json").read_text())["threads"] == 1


def test_a_closure_that_exits_spares_its_caller(tmp_path):
    keys = {"size": 20, "rank": 1, "figures": None, "out": tmp_path}
    run = asvt_bench.run(solvers=[lambda A, b: __import__("os")._exit(0), "asvt"], **keys)
    assert run.trials["status"].tolist() == ["failed", "converged"]


@pytest.mark.parametrize("shape", [(6, 6), (6, 4)])
def test_what_could_mean_two_things_is_declared_or_refused(shape):
    truth = low_rank(*shape, 2, 1)[0]
    forms = {
        "matrix": (truth, np.ones(shape)),
        "factors": (truth, np.eye(shape[1])),
        "svd": tuple(np.linalg.svd(truth)),
    }
    for form, value in forms.items():

        def solve(A, b, value=value):
            return value

        if form == "factors" and shape[0] != shape[1]:
            assert error(complete(truth, solve), truth) < 1e-12
        else:
            with pytest.raises(InputError, match="returns: matrix"):
                complete(truth, solve)
        solve.returns = form
        assert error(complete(truth, solve), truth) < 1e-12


def test_a_fault_among_many_short_trials_costs_only_its_own_row(cli):
    """They go to a host in batches."""
    body = "if seed % 70 == 0:\n    os._exit(0)\nreturn A.adjoint(b) * np.random.rand()"
    files = write("fragile", body, "A, b, seed"), write("sound", body[body.index("return") :])
    cli(*SMALL, f"solvers=[{','.join(files)}]", "trials=101", "jobs=2")
    cli(*SMALL, f"solvers={files[1]}", "trials=101", "out=singly")
    fragile, sound = (rows_of().loc[name].set_index("trial") for name in ("fragile", "sound"))
    seeds = [np.random.SeedSequence([seed, 1]).generate_state(1)[0] >> 1 for seed in sound["seed"]]
    ended = np.array(seeds) % 70 == 0
    assert ended.any()
    assert (fragile["status"] == "failed").tolist() == ended.tolist()
    assert fragile["re"][~ended].tolist() == sound["re"][~ended].tolist()
    assert sound["re"].tolist() == rows_of("singly")["re"].tolist()
