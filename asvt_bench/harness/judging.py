"""Runs a trial's solve, here or in a host process, and decides whether it recovered the matrix.

A solver should not lose by its tolerance, or lose its estimates by being killed, so a trial may
take more than one solve.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from asvt_bench.harness import hosts
from asvt_bench.harness.records import Record, Row, record_failure
from asvt_bench.harness.solves import run_solve
from asvt_bench.harness.tasks import Solve
from asvt_bench.harness.warm_up import abandon_warm_up
from asvt_bench.solvers.problem import Status
from asvt_bench.system.clock import measure_unit_seconds

SECOND_TOL = 1e-6  # times the target: on a narrow band the error is 1e5 times the residual
TIGHTEST_TOL = 1e-14  # a residual that double precision still reaches


def solve_and_judge(solve: Solve, share: hosts.Share | None) -> Record:
    """Run a solve, and set the column `recovered` if it gave an estimate.

    With a share of the machine it runs in a host process, and with None in this one.
    """
    with ExitStack() as stack:
        run: Callable[[Solve], Record] = run_solve
        measure_unit: Callable[[], float] = measure_unit_seconds
        if share is not None:
            host = stack.enter_context(
                hosts.borrow_host(solve.edition, solve.solver.host_name, share)
            )
            run = partial(_run_on_host, host)
            measure_unit = partial(host.call, measure_unit_seconds)

        if solve.protocol.units:
            seconds = solve.protocol.units * measure_unit()
            solve = replace(solve, protocol=replace(solve.protocol, seconds=seconds))
        record = run(solve)
        row = record["row"]
        if math.isfinite(solve.protocol.seconds):
            row["seconds_allowed"] = solve.protocol.seconds
        has_estimate = "re" in row
        if not has_estimate:
            return record

        if _deserves_second_run(solve, row):
            tol = max(SECOND_TOL * row["target"], TIGHTEST_TOL)
            second_record = run(replace(solve, options=solve.options | {"tol": tol}))
            _merge_second_run(row, second_record["row"])
        row["recovered"] = _is_recovered(solve, row)
        return record


def _run_on_host(host: hosts.Host, solve: Solve) -> Record:
    """Run a solve in a host, and again in a new one if there is more to learn after a kill.

    A solver that was killed in its warm-up runs without one. A solver that was killed for being
    late runs as far as its last estimate, to be scored there.
    """
    while True:
        try:
            return host.call(run_solve, solve)  # which starts a new process after a kill
        except (Exception, SystemExit) as error:
            if isinstance(error, hosts.ENDINGS) and host.was_warming_up:
                abandon_warm_up(solve)  # every later call tells its host to skip it
            elif isinstance(error, hosts.Overdue) and _can_stop_earlier(solve, error.estimates):
                solve = replace(solve, protocol=replace(solve.protocol, estimates=error.estimates))
            else:
                return record_failure(error)


def _can_stop_earlier(solve: Solve, estimates_in_time: int) -> bool:
    return 0 < estimates_in_time < solve.protocol.estimates


def _deserves_second_run(solve: Solve, row: Row) -> bool:
    """Tell whether the solver may have missed the target only because its tolerance stopped it."""
    if not solve.protocol.second_run or row["re"] < row["target"]:
        return False
    if row["status"] == Status.STALLED:
        # We cannot tell why a user's function that is given `tol` has returned.
        return solve.solver.takes_tol
    return row["status"] == Status.CONVERGED


def _merge_second_run(row: Row, second_row: Row) -> None:
    """Overwrite `row` with the second run's columns, if that run reached the target.

    The error that the solver first estimated stands, and so does the true one beside it.
    """
    if second_row.get("re", math.inf) < row["target"]:
        from_first_run = {
            "held_out_error": row["held_out_error"],
            "rmse": row["rmse"],
            "first_re": row["re"],
        }
        row.update(second_row)
        row.update(from_first_run)
        row["second_run"] = True
    row["timed_out"] = second_row["timed_out"]


def _is_recovered(solve: Solve, row: Row) -> bool:
    was_cut_short = row["status"] in (Status.MAX_ITER, Status.TIMED_OUT)
    if solve.protocol.own_stop and was_cut_short:
        return False
    return bool(row["re"] < row["target"])
