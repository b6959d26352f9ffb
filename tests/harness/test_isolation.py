"""No solver can spoil a run: its faults cost only its own rows, and its set-up is repeatable."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from helpers import command, untimed_rows
from solver_files import SMALL_BOARD, SMALL_RUN, read_rows, solvers_key, write_solver

import asvt_bench

slow = pytest.mark.slow


class Fault(NamedTuple):
    body: str
    status: str
    reason: str


FAULTS = {
    "hangs": Fault("while True: pass", "timed_out", "time limit"),
    "crashes": Fault("ctypes.string_at(0)", "failed", "Segmentation"),
    "exits": Fault("print('goodbye', flush=True); os._exit(0)", "failed", "printed: goodbye"),
    "interrupts": Fault("raise KeyboardInterrupt", "failed", "KeyboardInterrupt"),
    "moves": Fault("open('moves.py'); os.chdir('/')", "stalled", ""),
}


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (["crashes"], "jobs=1 trials=1"),
        pytest.param(list(FAULTS), "jobs=2 trials=2", marks=slow),
        pytest.param(list(FAULTS), "jobs=2 trials=1 parallel=dask", marks=slow),
    ],
)
def test_each_fault_costs_only_its_own_row(cli, names, keys):
    files = [write_solver(name, FAULTS[name].body) for name in names]
    cli(*SMALL_RUN, solvers_key(*files, "asvt"), "time_limit=0.5", *keys.split())
    rows = read_rows().fillna({"error": ""})
    for name in names:
        assert set(rows["status"][[name]]) == {FAULTS[name].status}
        assert all(FAULTS[name].reason in message for message in rows["error"][[name]])
    assert rows["recovered"][["asvt"]].all()
    assert set(rows.index[rows["timed_out"]]) == {"hangs"} & set(names)
    if "hangs" in names:
        assert "hangs" in Path("run/timed_out.md").read_text()


@pytest.mark.parametrize("workers", ["jobs=2", pytest.param("jobs=2 parallel=dask", marks=slow)])
def test_a_solver_that_eats_the_memory_costs_only_its_own_row(cli, workers):
    """The run has no time limit, which would come first where fresh pages are slow to get."""
    file = write_solver("eats", "gibibyte = np.ones(2**27); time.sleep(60)")
    cli(*SMALL_RUN, solvers_key(file, "asvt"), "memory_limit=0.8", "trials=1", *workers.split())
    rows = read_rows()
    assert rows["status"]["eats"] == "failed"
    assert "GiB" in rows["error"]["eats"]
    assert rows["recovered"]["asvt"]


@slow
def test_a_closure_that_exits_spares_its_caller(tmp_path):
    def exits(A, b):
        os._exit(0)

    run = asvt_bench.run(solvers=[exits, "asvt"], size=20, rank=1, figures=None, out=tmp_path)
    assert run.trials["status"].tolist() == ["failed", "converged"]


@slow
def test_a_fault_among_trials_that_are_sent_in_batches_costs_only_its_own_row(cli):
    answer = "return A.adjoint(b) * np.random.rand()"
    sound_file = write_solver("sound", answer)
    fragile_body = f"if seed % 70 == 0:\n    os._exit(0)\n{answer}"
    fragile_file = write_solver("fragile", fragile_body, parameters="A, b, seed")
    cli(*SMALL_RUN, solvers_key(fragile_file, sound_file), "trials=101", "jobs=2")
    cli(*SMALL_RUN, solvers_key(sound_file), "trials=101", "out=singly")

    fragile = read_rows().loc["fragile"].set_index("trial")
    sound = read_rows().loc["sound"].set_index("trial")
    solver_seeds = [
        np.random.SeedSequence([seed, 1]).generate_state(1)[0] >> 1 for seed in sound["seed"]
    ]
    exits = np.array(solver_seeds) % 70 == 0
    assert exits.any()
    assert (fragile["status"] == "failed").tolist() == exits.tolist()
    assert fragile["re"][~exits].tolist() == sound["re"][~exits].tolist()
    assert sound["re"].tolist() == read_rows("singly")["re"].tolist()


@slow
def test_a_failure_is_tried_again_by_the_next_run(cli):
    keys = (*SMALL_RUN, solvers_key("asvt", write_solver("mine", "open('needed')")))
    cli(*keys)
    assert read_rows()["status"]["mine"] == "failed"
    Path("needed").touch()
    assert "Resuming: 1 of 2" in cli(*keys).err
    assert read_rows()["status"]["mine"] == "stalled"


@slow
def test_random_numbers_follow_the_trial(cli):
    body = """
    factor = np.random.rand() + random.random() + np.random.default_rng(seed).random()
    return factor * A.adjoint(b)
    """
    file = write_solver("mine", body, parameters="A, b, seed", warm_up=None)
    for jobs in (1, 2):
        cli(*SMALL_RUN, f"solvers={file}", "trials=4", f"jobs={jobs}", f"out=run{jobs}")
    pd.testing.assert_frame_equal(untimed_rows("run1"), untimed_rows("run2"))
    assert untimed_rows("run1")["residual"].round(6).nunique() == 4


@slow
def test_the_users_thread_limit_holds_and_is_recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    file = write_solver("mine", "return int(os.environ['OMP_NUM_THREADS']) * A.adjoint(b)")
    command(*SMALL_RUN, f"solvers={file}", check=True)
    assert read_rows()["residual"]["mine"] == 0
    assert json.loads(Path("run/provenance.json").read_text())["threads"] == 1


def test_under_a_time_limit_a_solve_has_one_thread_at_any_jobs(cli, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    file = write_solver("mine", "import json; json.dump(dict(os.environ), open('variables', 'w'))")
    cli(*SMALL_BOARD, f"solvers={file}", "trials=1", "jobs=1")
    variables = json.loads(Path("variables").read_text())
    for name in ("OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        assert variables[name] == "1"
