"""Runs a user's function as a solver. docs/own_solver.md states the contract."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import blas_threads
from asvt_bench.plugins.estimates import Reader
from asvt_bench.plugins.estimates import SolverOutputError as SolverOutputError
from asvt_bench.solvers.options import STRUCTURES
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.solver import OnComplex, Solver


def reported(X: LowRank | np.ndarray, problem: Problem, is_last: bool = False) -> Iterate:
    iterate = problem.iterate(X, problem.b - problem.A(X))
    if is_last:
        iterate.status = Status.CONVERGED if iterate.residual <= problem.tol else Status.STALLED
    return iterate


def returned(value: Any, problem: Problem, form: str | None = None) -> Iterate:
    """A solver's one and only estimate."""
    return reported(Reader(problem, form).estimate(value), problem, is_last=True)


def custom_solver(name: str, function: Callable[..., Any], **needs: Any) -> Solver:
    """`function(A, b, **options)` returns an estimate, or yields one an iteration.

    `needs` are what it declares: `needs_rank`, `entries_only`, `dense`, `returns`, `complex` and
    `structures`. One that has `structure=None` and lists none can use any.
    """
    accepted = inspect.signature(function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
    form = needs.pop("returns", getattr(function, "returns", None))
    if needs.pop("complex", getattr(function, "complex", False)):
        needs["on_complex"] = OnComplex.NATIVE
    is_open = "structure" in accepted and accepted["structure"].default is None
    needs["structures"] = tuple(needs.get("structures", STRUCTURES * is_open))

    def method(problem: Problem, /, **options: Any) -> Iterates:
        limits = {"tol": problem.tol, "max_iter": problem.max_iter}
        options |= {key: value for key, value in limits.items() if takes_any or key in accepted}
        if needs["structures"] and not (takes_any or "structure" in accepted):
            options.pop("structure", None)
        with blas_threads():
            output = function(problem.A, problem.b * problem.unit, **options)
        if not isinstance(output, Iterator):
            yield returned(output, problem, form)
            return
        done, count, reader = object(), 0, Reader(problem, form)
        while True:
            with blas_threads():
                value = next(output, done)
            if value is done:
                break
            count += 1
            yield reported(reader.estimate(value), problem)
        if not count:
            raise SolverOutputError("the solver yielded no estimate")

    keywords = None if takes_any else frozenset(list(accepted)[2:])
    return Solver(name, method, own_options=True, double=True, keywords=keywords, **needs)
