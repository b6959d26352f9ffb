"""Runs a function in a file of another language as a solver."""

import atexit
import os
import threading
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asvt_bench.foreign.interpreter import Interpreter
from asvt_bench.foreign.languages import command_for, language_of
from asvt_bench.foreign.sources import require_unchanged, source_digest
from asvt_bench.operators import General, Operator, Sampling
from asvt_bench.solvers.custom import returned
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.registry import Solver

TIME_LIMIT = 600.0  # seconds a call, unless the user or the experiment sets a limit
_SEEDS = 2**31 - 1  # R takes no larger one

_running: dict[tuple[int, Path, tuple[str, ...]], tuple[str, Interpreter]] = {}
"""By process, file and command: the hash of the code that it has loaded, and the interpreter."""
_in_use = threading.Lock()


@atexit.register
def close_interpreters() -> None:
    for key in [key for key in _running if key[0] == os.getpid()]:
        _running.pop(key)[1].close()


def _interpreter(file: Path, program: Sequence[str], source: str) -> Interpreter:
    key = os.getpid(), file, tuple(program)
    loaded, running = _running.get(key, ("", None))
    if running and running.is_open and loaded == source:
        return running
    if running:
        running.close()
    require_unchanged(file.name, source_digest(file), source)
    running = Interpreter(language_of(file.name, program), command_for(file.name, program), file)
    _running[key] = source, running
    return running


def _described(A: Operator) -> dict[str, Any]:
    if isinstance(A, Sampling):
        return {"rows": A.rows + 1.0, "cols": A.cols + 1.0}
    assert isinstance(A, General)
    return {"A": A.dense()}


def foreign_solver(
    name: str,
    file: Path,
    program: Sequence[str],
    source: str,
    keywords: Collection[str],
    time_limit: float | None,
    **needs: Any,
) -> Solver:
    """`source` is the hash of its code, and `keywords` are the options that its author lists."""

    def method(problem: Problem, /, **options: Any) -> Iterates:
        given = {"shape": problem.A.shape, "b": problem.b * problem.unit, **_described(problem.A)}
        if needs.get("needs_rank"):
            given["rank"] = options.pop("rank")
        options |= {"tol": problem.tol, "max_iter": problem.max_iter}
        seed = options["seed"] % _SEEDS if isinstance(options.get("seed"), int) else 0
        limits = [limit for limit in (time_limit, problem.seconds) if limit is not None]
        with _in_use:
            seconds, parts = _interpreter(file, program, source).call(
                {"problem": given, "options": options, "seed": seed},
                min(limits, default=TIME_LIMIT),
            )
        estimate = tuple(parts) if len(parts) > 1 else parts[0]
        yield replace(returned(estimate, problem), seconds=seconds)

    own = frozenset(keywords) - {"scaled"}
    return Solver(name, method, own_options=True, double=True, keywords=own, **needs)
