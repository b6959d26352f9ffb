"""Runs a user's function as a solver. docs/own_solver.md states the contract."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import blas_threads
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.registry import Solver


class SolverOutputError(ValueError):
    """A user's solver produced something that is not an estimate of the matrix."""


def _estimate(value: Any, problem: Problem) -> LowRank | np.ndarray:
    """A checked copy of `value`, in the loop's units."""
    shape = problem.A.shape
    parts = [np.asarray(part) for part in (value if isinstance(value, tuple) else [value])]
    if all(part.dtype.kind in "fiu" and part.ndim == 2 for part in parts):
        if not all(np.isfinite(part).all() for part in parts):
            raise SolverOutputError("the solver's estimate holds NaN or inf")
        if len(parts) == 1 and parts[0].shape == shape:
            return parts[0].astype(float) / problem.unit
        if tuple(map(len, parts)) == shape and parts[0].shape[1] == parts[1].shape[1]:
            return LowRank(parts[0].astype(float) / problem.unit, parts[1].astype(float))
    got = ", ".join(f"{part.dtype} of shape {part.shape}" for part in parts)
    raise SolverOutputError(
        f"a solver must give a real {shape[0]}x{shape[1]} array or a pair (L, R) "
        f"with X = L @ R.T, not {type(value).__name__} ({got})"
    )


def returned(value: Any, problem: Problem) -> Iterate:
    """A solver's one and only estimate."""
    X = _estimate(value, problem)
    iterate = problem.iterate(X, problem.b - problem.A(X))
    fits = iterate.residual <= problem.tol
    return replace(iterate, status=Status.CONVERGED if fits else Status.STALLED)


def custom_solver(name: str, function: Callable[..., Any], **needs: Any) -> Solver:
    """`function(A, b, **options)` returns an estimate, or yields one an iteration.

    `needs` are what it declares: `needs_rank`, `entries_only` and `dense`.
    """
    accepted = inspect.signature(function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())

    def method(problem: Problem, /, **options: Any) -> Iterates:
        limits = {"tol": problem.tol, "max_iter": problem.max_iter}
        options |= {key: value for key, value in limits.items() if takes_any or key in accepted}
        with blas_threads():
            output = function(problem.A, problem.b * problem.unit, **options)
        if not isinstance(output, Iterator):
            yield returned(output, problem)
            return
        done, count = object(), 0
        while True:
            with blas_threads():
                value = next(output, done)
            if value is done:
                break
            count += 1
            X = _estimate(value, problem)
            yield problem.iterate(X, problem.b - problem.A(X))
        if not count:
            raise SolverOutputError("the solver yielded no estimate")

    keywords = None if takes_any else frozenset(list(accepted)[2:])
    return Solver(name, method, own_options=True, double=True, keywords=keywords, **needs)
