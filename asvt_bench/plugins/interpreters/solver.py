"""Runs a function in a file of another language as a solver."""

import atexit
import os
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from asvt_bench.linalg.threads import thread_budget
from asvt_bench.operators import General, Operator, Sampling
from asvt_bench.plugins.estimates import DECLARE, PARTS, Reader, SolverOutputError
from asvt_bench.plugins.interpreters.interpreter import Interpreter, InterpreterError
from asvt_bench.plugins.interpreters.languages import code_beside, command_for, language_of
from asvt_bench.plugins.interpreters.wire import Reply
from asvt_bench.plugins.python_solver import reported
from asvt_bench.plugins.user_code import edition_named
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.solver import Solver
from asvt_bench.system import clock

TIME_LIMIT = 600.0  # seconds a call, unless the user or the experiment sets a limit
_SEEDS = 2**31 - 1  # R takes no larger one

_running: dict[tuple[int, Path, tuple[str, ...]], tuple[str, Interpreter]] = {}
"""By process, file and command: the edition of the code that it has loaded, and the interpreter."""
_in_use = threading.Lock()


@atexit.register
def close_interpreters() -> None:
    for key in [key for key in _running if key[0] == os.getpid()]:
        _running.pop(key)[1].close()


def _interpreter(file: Path, program: Sequence[str], edition: str) -> Interpreter:
    key = os.getpid(), file, tuple(program)
    loaded, running = _running.get(key, ("", None))
    if running and running.is_open and loaded == edition:
        return running
    if running:
        running.close()
    edition_named(edition).note_files(code_beside(file))
    running = Interpreter(language_of(file.name, program), command_for(file.name, program), file)
    _running[key] = edition, running
    return running


def _described(A: Operator) -> dict[str, Any]:
    if isinstance(A, Sampling):
        return {"rows": A.rows + 1.0, "cols": A.cols + 1.0}
    assert isinstance(A, General)
    return {"A": A.dense()}


def _estimate(reply: Reply, reader: Reader, shape: tuple[int, int], form: str | None) -> Any:
    parts = reply.parts
    if form == "svd" and len(parts) == PARTS[form]:  # these languages give V, where NumPy gives V'
        return reader.estimate((*parts[:2], parts[2].T))
    if not reply.is_last and len(parts) == 1:
        return reader.estimate(parts[0], "matrix")
    if not reply.outputs:
        return reader.estimate(tuple(parts), "factors")
    if form is None and len(parts) > 1 and parts[0].shape == shape:
        if reply.outputs > len(parts) and max(parts[1].shape) == min(shape):
            raise SolverOutputError(f"Its outputs may be an SVD's. {DECLARE}")
        if parts[1].shape != (shape[1],) * 2:  # in [X, info], the second is no factor
            return reader.estimate(parts[0])
    return reader.estimate(tuple(parts) if len(parts) > 1 else parts[0])


def foreign_solver(
    name: str,
    file: Path,
    program: Sequence[str],
    edition: str,
    keywords: Collection[str],
    time_limit: float | None,
    returns: str | None = None,
    **needs: Any,
) -> Solver:
    """`keywords` are the options that its author lists."""

    def method(problem: Problem, /, **options: Any) -> Iterates:
        given = {"shape": problem.A.shape, "b": problem.b * problem.unit, **_described(problem.A)}
        if needs.get("needs_rank"):
            given["rank"] = options.pop("rank")
        options |= {"tol": problem.tol, "max_iter": problem.max_iter}
        seed = options["seed"] % _SEEDS if isinstance(options.get("seed"), int) else 0
        limit = min((own for own in (time_limit, problem.seconds) if own), default=TIME_LIMIT)
        request = {"problem": given, "options": options, "seed": seed, "threads": thread_budget()}
        request["cpu_time"] = clock.counts_cpu_time()
        reader, reply = Reader(problem, returns), None
        with _in_use:
            with clock.no_deadline():
                interpreter = _interpreter(file, program, edition)
                reply = interpreter.call(request | {"parts": PARTS.get(returns or "", 0)}, limit)
            try:
                while True:
                    if reply.seconds > limit:
                        raise clock.OutOfTime(f"it passed its time_limit of {limit:g} s")
                    X = _estimate(reply, reader, problem.A.shape, returns)
                    yield replace(reported(X, problem, reply.is_last), seconds=reply.seconds)
                    if reply.is_last:
                        return
                    used, reply = reply.seconds, None
                    with clock.no_deadline():
                        reply = interpreter.call(True, limit, used)
            finally:
                if reply is not None and not reply.is_last:
                    _stop(interpreter)

    own = frozenset(keywords) - {"scaled"}
    needs["structures"] = tuple(needs.get("structures", ()))
    return Solver(name, method, own_options=True, double=True, keywords=own, **needs)


def _stop(interpreter: Interpreter) -> None:
    """`report` then raises an error in the function. One that goes on regardless is killed."""
    with suppress(InterpreterError, clock.OutOfTime):
        if not interpreter.call(False, 0).is_last:
            interpreter.close()
