"""What a trial returns, with or without an estimate, and how a failure becomes a row."""

import errno
from collections.abc import Mapping
from typing import Any

from asvt_bench.errors import SetupError
from asvt_bench.solvers.problem import ITERATIONS, Status
from asvt_bench.system.clock import OutOfTime

Row = dict[str, Any]
"""A line of trials.csv, by column."""

Record = dict[str, Any]
"""The outcome of a trial, as a line of the journal holds it.

It has the trial's "key", its "row", and a "trace" with [re, residual, rank, seconds] for each
iteration that was kept. A dict of further values may follow those four.
"""

FAILED = "failed"  # a row's status when the solver raised, crashed or gave nonsense
SKIPPED = "skipped"  # a row's status when the solver cannot take the problem

MEASURE_COLUMNS = (
    "iterations",
    "re",
    "residual",
    "found_rank",
    "seconds",
    "target_iterations",
    "target_seconds",
    "steps",
    "held_out_error",
    "rmse",
)
FLAG_COLUMNS = ("timed_out", "recovered", "second_run")
_SET_UP = ("solver", "n1", "n2", "told_rank", "given_rank", "trial", "point", "seconds_allowed")
_DETAILS = ("status", "error", "oracle_re", "model", "blank", "first_re", "with_more_time")
_FURTHER = ("memory", "solve", "iteration")
_PROBLEM = ("rank", "ratio", "noise", "family", "seed", "target", "row")
SIDE_INFORMATION = "side_information"  # the column that names the further inputs a solver got
COLUMNS = (
    *MEASURE_COLUMNS,
    *FLAG_COLUMNS,
    *_SET_UP,
    *_DETAILS,
    *_PROBLEM,
    *_FURTHER,
    SIDE_INFORMATION,
)
"""The columns that a row may have, besides the experiment's keys."""


def name_solver_values(values: Mapping[str, float]) -> Row:
    """Make columns of a solver's own values. One that has the name of ours becomes solver_NAME."""
    columns = {}
    for name, value in values.items():
        if name != ITERATIONS:
            columns[f"solver_{name}" if name in COLUMNS else name] = value
    return columns


def record_without_estimate(status: str, reason: str) -> Record:
    """Make the record of a solve that gave nothing to score."""
    row = {"status": str(status), "error": reason, "timed_out": status == Status.TIMED_OUT}
    return {"row": row, "trace": []}


def record_failure(error: BaseException) -> Record:
    """Convert the exception that ended a solve to a record whose row says what happened.

    A fault that is not the solver's, such as a full disk, is raised again and ends the run.
    """
    if isinstance(error, OutOfTime):
        return record_without_estimate(Status.TIMED_OUT, str(error))
    is_disk_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG)
    if is_disk_full or isinstance(error, SetupError):
        raise error
    return record_without_estimate(FAILED, f"{type(error).__name__}: {error}")
