"""Ctrl-C ends the work even where a library renames or drops its KeyboardInterrupt."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import NO_FIGURES, low_rank

from asvt_bench import complete, recover

HIDING_SOLVER = """
import signal

def solve(A, b):
    with open("calls", "a") as calls:
        calls.write("x")
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        {reaction}
    return A.adjoint(b)
"""
RENAME_IT = "raise SystemError"
DROP_IT = "pass"
INTERRUPTED_STATUS = 130
_, RANK_TWO_DATA = low_rank(40, 30, 2, 0.6)


@pytest.fixture(autouse=True)
def _use_pythons_handler():
    """Install Python's usual handler, since a shell starts background jobs with Ctrl-C ignored."""
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous_handler)


def write_hiding_solver(reaction):
    """Write hiding.yaml, whose solver gets Ctrl-C and hides it by the statement `reaction`."""
    Path("hiding.py").write_text(HIDING_SOLVER.format(reaction=reaction))
    Path("hiding.yaml").write_text("function: hiding.solve")


@pytest.mark.parametrize("reaction", [RENAME_IT, pytest.param(DROP_IT, marks=pytest.mark.slow)])
def test_an_interrupted_trial_is_not_journalled(cli, reaction):
    write_hiding_solver(reaction)
    keys = ["size=30", "rank=1", "trials=2", "solvers=[asvt,hiding.yaml]", "jobs=1", "out=run"]
    assert "interrupted" in cli(*keys, NO_FIGURES, status=INTERRUPTED_STATUS).err
    journal = Path("run/journal.jsonl").read_text()
    assert '"solver": "asvt"' in journal
    assert "hiding" not in journal


@pytest.mark.slow
@pytest.mark.parametrize("reaction", [RENAME_IT, DROP_IT])
def test_compare_stops_at_once(cli, reaction):
    write_hiding_solver(reaction)
    np.save("data.npy", RANK_TWO_DATA)
    cli("compare", "data.npy", "--solvers", "hiding.yaml", "--trials", 3, status=INTERRUPTED_STATUS)
    assert Path("calls").read_text() == "x"


@pytest.mark.parametrize("reaction", [RENAME_IT, DROP_IT])
def test_the_library_raises_it_and_works_afterwards(tmp_path, monkeypatch, reaction):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec(HIDING_SOLVER.format(reaction=reaction), namespace)
    hiding_solver = namespace["solve"]
    with pytest.raises(KeyboardInterrupt):
        complete(RANK_TWO_DATA, hiding_solver)
    with pytest.raises(KeyboardInterrupt):
        recover(np.eye(4), np.ones(4), (2, 2), hiding_solver)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert complete(RANK_TWO_DATA).rank == 2


def test_a_programs_own_handler_is_left_alone():
    received_signals = []
    signal.signal(signal.SIGINT, lambda number, frame: received_signals.append(number))

    def interrupted_solver(A, b):
        signal.raise_signal(signal.SIGINT)
        return A.adjoint(b)

    assert complete(RANK_TWO_DATA, interrupted_solver).iterations == 1
    assert received_signals == [signal.SIGINT]


def test_a_solve_works_in_another_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(complete, RANK_TWO_DATA).result().rank == 2
