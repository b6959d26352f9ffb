"""No trial's clock pays for a solver's imports or its compiling."""

import time
from pathlib import Path

import pytest
from numba.core.compiler_lock import global_compiler_lock
from solver_files import (
    SMALL_BOARD,
    SMALL_RUN,
    read_rows,
    read_timed_out_shares,
    solvers_key,
    write_solver,
)

from asvt_bench.operators import Sampling
from asvt_bench.system import clock

# In this family, each trial has another number of samples.
THREE_SIZES = (*SMALL_BOARD, "family=popular", "trials=3", "jobs=1")


@pytest.mark.slow
def test_a_first_call_is_not_timed_and_a_host_is_kept(cli):
    slow_at_first = """
    if not hasattr(solve, 'is_ready'):
        solve.is_ready = True
        spin(0.8)
    print(os.getpid(), file=open('pids', 'a'))
    """
    compiles_each_time = """
    import numba
    return numba.njit(lambda x: np.linalg.norm(x) * 0 + x)(A.adjoint(b))
    """
    slow_file = write_solver("slow", slow_at_first, warm_up=None)
    compiling_file = write_solver("compiling", compiles_each_time)
    cli(*SMALL_RUN, solvers_key(slow_file, compiling_file), "trials=2", "time_limit=0.4")
    assert set(read_rows()["status"]) == {"stalled"}
    assert len(set(Path("pids").read_text().split())) == 1


def test_compiling_is_not_timed_where_a_solve_needs_no_host(cli, monkeypatch):
    real_adjoint = Sampling.adjoint_to_threshold
    wait_count = 0

    def adjoint_after_compiling(A, values):
        nonlocal wait_count
        if A.shape == (20, 20) and wait_count < 3:
            wait_count += 1
            with global_compiler_lock:  # which numba holds while it compiles or loads a function
                time.sleep(0.2)
        return real_adjoint(A, values)

    monkeypatch.setattr(Sampling, "adjoint_to_threshold", adjoint_after_compiling)
    cli(*SMALL_RUN, "solvers=asvt", "trials=1", "jobs=1")
    assert wait_count == 3
    assert read_rows()["seconds"]["asvt"] < 0.2


def test_the_clock_stands_still_in_a_pause():
    started_at = clock.now()
    with clock.pause():
        time.sleep(0.2)
    assert clock.now() - started_at < 0.1


def test_the_warm_up_has_each_trials_own_sizes_and_never_its_measurements(cli):
    """As JAX does, this solver compiles for each new number of samples."""
    body = """
    print(len(b), b.sum(), file=open('calls', 'a'))
    compiled_sizes = vars(solve).setdefault('compiled_sizes', set())
    if len(b) not in compiled_sizes:
        compiled_sizes.add(len(b))
        spin(0.2)
    """
    file = write_solver("mine", body, warm_up=None)
    cli(*THREE_SIZES, f"solvers={file}", "time_limit=0.15")
    calls = [line.split() for line in Path("calls").read_text().splitlines()]
    assert len({size for size, _ in calls}) > 1
    assert len({total for _, total in calls}) == len(calls)
    assert read_timed_out_shares() == {"mine": 0}


@pytest.mark.slow
def test_a_warm_up_that_hangs_is_given_up_once(cli):
    body = """
    print('call', file=open('calls', 'a'))
    if len(open('calls').readlines()) == 1:
        time.sleep(1e6)
    """
    file = write_solver("mine", body, warm_up=0.2)
    cli(*THREE_SIZES, f"solvers={file}", "time_limit=1")
    assert read_timed_out_shares() == {"mine": 0}
    assert len(Path("calls").read_text().split()) == 1 + 3  # one warm-up, and the trials
