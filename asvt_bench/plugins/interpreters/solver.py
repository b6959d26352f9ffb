"""Wraps a user's function in Octave, MATLAB or R as a Solver.

A solve sends the problem to an interpreter, which is kept for later solves. The function may
report iterates before it returns. After each one it waits to be told whether to go on.
"""

import atexit
import os
import threading
from collections.abc import Collection, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import thread_budget
from asvt_bench.operators import General, Sampling
from asvt_bench.plugins.estimates import (
    HOW_TO_DECLARE_FORM,
    PART_COUNTS,
    EstimateReader,
    SolverOutputError,
    read_values,
)
from asvt_bench.plugins.interpreters.interpreter import Interpreter
from asvt_bench.plugins.interpreters.languages import (
    build_server_command,
    identify_language,
    list_nearby_code,
)
from asvt_bench.plugins.interpreters.wire import Reply
from asvt_bench.plugins.python_solver import estimate_to_iterate
from asvt_bench.plugins.user_code import get_edition
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.solver import Solver
from asvt_bench.system import clock
from asvt_bench.system.child import ChildError

DEFAULT_TIME_LIMIT = 600.0  # seconds a call, unless the user or the experiment sets a limit
_SEED_MODULUS = 2**31 - 1  # R takes no larger seed
_GO_ON = True  # the request that lets a function continue after it has reported an iterate
_STOP = False  # the request that makes its call of `report` raise an error instead


class _InterpreterKey(NamedTuple):
    """Solves with the same key share an interpreter."""

    owner_pid: int
    """A forked process must neither use nor close its parent's interpreters."""
    file: Path
    program: tuple[str, ...]


class _KeptInterpreter(NamedTuple):
    """An interpreter, with the edition of the user's code that it has loaded."""

    interpreter: Interpreter
    edition: str


_kept_interpreters: dict[_InterpreterKey, _KeptInterpreter] = {}
_solve_lock = threading.Lock()  # an interpreter serves one solve at a time


def make_interpreted_solver(
    name: str,
    file: Path,
    program: Sequence[str],
    edition: str,
    keywords: Collection[str],
    time_limit: float | None,
    returns: str | None = None,
    **needs: Any,
) -> Solver:
    """Make a Solver that calls the function in `file`.

    `program` is the interpreter that the user names, with its arguments, or empty. `edition`
    names the version of the user's code. The rest comes from the solver's YAML file: `keywords`
    are the options that it lists, `time_limit` is in seconds a call, `returns` is the form of the
    outputs, and `needs` are further fields of Solver, such as `needs_rank`.
    """
    needs_rank = bool(needs.get("needs_rank"))

    def method(problem: Problem, /, **options: Any) -> Iterates:
        request = _build_request(problem, options, returns=returns, needs_rank=needs_rank)
        limit = _choose_time_limit(time_limit, problem.seconds)
        reader = EstimateReader(problem, returns)
        values: dict[str, float] = {}
        with _solve_lock:
            with clock.suspend_deadline():
                interpreter = _ensure_interpreter(file, program, edition)
            with closing(_stream_replies(interpreter, request, limit)) as replies:
                for reply in replies:
                    if reply.seconds > limit:
                        raise clock.OutOfTime(f"it passed its time_limit of {limit:g} s")
                    X = _read_estimate(reply, reader, problem.A.shape, returns)
                    if reply.values or not reply.is_last:  # else the answer keeps the last report's
                        values = read_values(reply.values)
                    iterate = estimate_to_iterate(X, values, problem, is_last=reply.is_last)
                    yield replace(iterate, seconds=reply.seconds)

    needs["structures"] = tuple(needs.get("structures", ()))
    option_names = frozenset(keywords) - {"scaled"}
    return Solver(
        name,
        method,
        is_user_solver=True,
        needs_double_precision=True,
        keywords=option_names,
        **needs,
    )


@atexit.register
def close_interpreters() -> None:
    """Close all the interpreters that this process has started."""
    for key in list(_kept_interpreters):
        if key.owner_pid == os.getpid():
            _kept_interpreters.pop(key).interpreter.close()


def _ensure_interpreter(file: Path, program: Sequence[str], edition: str) -> Interpreter:
    """Return the interpreter for a file. Start one unless one with this edition is running."""
    key = _InterpreterKey(os.getpid(), file, tuple(program))
    kept = _kept_interpreters.get(key)
    if kept is not None:
        if kept.interpreter.is_open and kept.edition == edition:
            return kept.interpreter
        kept.interpreter.close()
    get_edition(edition).note_files(list_nearby_code(file))
    language = identify_language(file.name, program)
    interpreter = Interpreter(language, build_server_command(file.name, program), file)
    _kept_interpreters[key] = _KeptInterpreter(interpreter, edition)
    return interpreter


def _choose_time_limit(solver_limit: float | None, experiment_limit: float | None) -> float:
    """Return the lower of the limits that are set, or the default if neither is."""
    limits = [limit for limit in (solver_limit, experiment_limit) if limit]
    return min(limits, default=DEFAULT_TIME_LIMIT)


def _build_request(
    problem: Problem, options: dict[str, Any], *, returns: str | None, needs_rank: bool
) -> dict[str, Any]:
    """Build the request that starts a solve.

    Its `problem` and `options` are the function's arguments. The other keys are for the server:
    `parts` is how many outputs to send back, or 0 if the solver does not declare their form.
    """
    problem_fields = _describe_problem(problem)
    options = options | {"tol": problem.tol, "max_iter": problem.max_iter}
    if needs_rank:
        problem_fields["rank"] = options.pop("rank")
    seed = options.get("seed")
    return {
        "problem": problem_fields,
        "options": options,
        "seed": seed % _SEED_MODULUS if isinstance(seed, int) else 0,
        "threads": thread_budget(),
        "cpu_time": clock.is_counting_cpu_time(),
        "parts": 0 if returns is None else PART_COUNTS.get(returns, 0),
    }


def _describe_problem(problem: Problem) -> dict[str, Any]:
    """Return the shape, measurements and map, as the fields of the function's `problem`."""
    A = problem.A
    fields: dict[str, Any] = {"shape": A.shape, "b": problem.b * problem.unit}
    if isinstance(A, Sampling):
        fields["rows"] = A.rows + 1.0  # these languages count from 1
        fields["cols"] = A.cols + 1.0
    else:
        assert isinstance(A, General)
        fields["A"] = A.dense()
    return fields


def _stream_replies(
    interpreter: Interpreter, request: dict[str, Any], time_limit: float
) -> Generator[Reply, None, None]:
    """Call the user's function, and yield each iterate that it reports and then its answer.

    Closing this generator early stops the function.
    """
    with clock.suspend_deadline():
        reply = interpreter.call(request, time_limit)
    while not reply.is_last:
        try:
            yield reply
        except GeneratorExit:
            _stop_function(interpreter)
            raise
        with clock.suspend_deadline():
            reply = interpreter.call(_GO_ON, time_limit, seconds_used=reply.seconds)
    yield reply


def _stop_function(interpreter: Interpreter) -> None:
    """Make the waiting call of `report` raise an error. Kill a function that goes on regardless."""
    with suppress(ChildError, clock.OutOfTime):
        reply = interpreter.call(_STOP, time_limit=0)  # it gets only the period of grace
        if not reply.is_last:
            interpreter.close()


def _read_estimate(
    reply: Reply, reader: EstimateReader, shape: tuple[int, int], form: str | None
) -> LowRank | np.ndarray:
    """Convert the function's outputs to an estimate of a matrix of this `shape`.

    `form` is what the solver declares that it returns, or None.
    """
    parts = reply.parts
    if form == "svd" and len(parts) == PART_COUNTS[form]:
        U, S, V = parts
        return reader.read_estimate((U, S, V.T))  # these languages give V, where NumPy gives V'
    if not reply.is_last and len(parts) == 1:  # from report(X)
        return reader.read_estimate(parts[0], "matrix")
    if reply.output_count == 0:  # from report(L, R), or R's list(L = ..., R = ...)
        return reader.read_estimate(tuple(parts), "factors")
    if len(parts) == 1:
        return reader.read_estimate(parts[0])
    if form is None and parts[0].shape == shape:  # the first output may be the whole estimate
        second_shape = parts[1].shape
        has_further_outputs = reply.output_count > len(parts)
        may_be_singular_values = max(second_shape) == min(shape)
        if has_further_outputs and may_be_singular_values:
            raise SolverOutputError(f"Its outputs may be an SVD's. {HOW_TO_DECLARE_FORM}")
        may_be_right_factor = second_shape == (shape[1], shape[1])
        if not may_be_right_factor:  # as in [X, info]
            return reader.read_estimate(parts[0])
    return reader.read_estimate(tuple(parts))
