"""Ctrl-C ends the work even where a library renames or drops its KeyboardInterrupt."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import low_rank

from asvt_bench import complete, recover

SOLVER = """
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
DATA = low_rank(40, 30, 2, 0.6)[1]


@pytest.fixture(autouse=True)
def usual_handler():
    """A shell starts background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(params=["raise SystemError", "pass"], ids=["renamed", "dropped"])
def hiding_solver(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, namespace = SOLVER.format(reaction=request.param), {}
    Path("hiding.py").write_text(code)
    Path("hiding.yaml").write_text("function: hiding.solve")
    exec(code, namespace)
    return namespace["solve"]


def test_an_interrupted_trial_is_not_journalled(cli, hiding_solver):
    keys = "size=30", "rank=1", "trials=2", "solvers=[asvt,hiding.yaml]", "jobs=1", "out=run"
    assert "interrupted" in cli(*keys, status=130).err
    journal = Path("run/journal.jsonl").read_text()
    assert '"solver": "asvt"' in journal
    assert "hiding" not in journal


def test_compare_stops_at_once(cli, hiding_solver):
    np.save("data.npy", DATA)
    cli("compare", "data.npy", "--solvers", "hiding.yaml", "--trials", 3, status=130)
    assert Path("calls").read_text() == "x"


def test_the_library_raises_it_and_works_afterwards(hiding_solver):
    with pytest.raises(KeyboardInterrupt):
        complete(DATA, hiding_solver)
    with pytest.raises(KeyboardInterrupt):
        recover(np.eye(4), np.ones(4), (2, 2), hiding_solver)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert complete(DATA).rank == 2


def test_a_programs_own_handler_is_left_alone():
    heard = []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))

    def solve(A, b):
        signal.raise_signal(signal.SIGINT)
        return A.adjoint(b)

    assert complete(DATA, solve).iterations == 1
    assert heard == [signal.SIGINT]


def test_a_solve_in_another_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(complete, DATA).result().rank == 2
