"""Wraps a user's Python function as a `Solver`. docs/own_solver.md states the contract.

The function is called as `function(A, b, **options)`. It either returns one estimate, or yields
one for each iteration. Either may end in a dict of further values. A built-in method yields an
`Iterate` in the rescaled problem's units, so the wrapper converts each estimate to that.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import blas_threads
from asvt_bench.plugins.estimates import (
    EstimateReader,
    SolverOutputError,
    ends_in_values,
    split_off_values,
)
from asvt_bench.solvers.options import STRUCTURES
from asvt_bench.solvers.problem import Iterate, Iterates, Problem
from asvt_bench.solvers.solver import Solver
from asvt_bench.solvers.traits import OnComplex

_LEADING_ARGUMENTS = 2  # A and b: any further parameter is an option


def make_python_solver(name: str, function: Callable[..., Any], **declared: Any) -> Solver:
    """Make a `Solver` that calls a user's function.

    `declared` is what its YAML file says of it: `needs_rank`, `entries_only`, `dense`, `returns`,
    `complex`, `structures` and `stops_itself`. `returns` and `complex` may be attributes of the
    function instead.
    """
    parameters = inspect.signature(function).parameters
    takes_any = takes_any_keyword(parameters)
    form = declared.pop("returns", getattr(function, "returns", None))
    takes_complex = declared.pop("complex", getattr(function, "complex", False))
    structures = tuple(declared.pop("structures", _infer_structures(parameters)))

    def accepts(keyword: str) -> bool:
        return takes_any or keyword in parameters

    def method(problem: Problem, /, **options: Any) -> Iterates:
        if accepts("tol"):
            options["tol"] = problem.tol
        if accepts("max_iter"):
            options["max_iter"] = problem.max_iter
        if structures and not accepts("structure"):
            options.pop("structure", None)
        with blas_threads():
            output = function(problem.A, problem.b * problem.unit, **options)
        reader = EstimateReader(problem, form)
        if isinstance(output, Iterator):
            yield from _read_yielded_estimates(output, reader, problem)
        else:
            yield _read_output(output, reader, problem, is_last=True)

    option_names = list(parameters)[_LEADING_ARGUMENTS:]
    return Solver(
        name,
        method,
        is_user_solver=True,
        needs_double_precision=True,
        keywords=None if takes_any else frozenset(option_names),
        on_complex=OnComplex.NATIVE if takes_complex else OnComplex.REFUSES,
        structures=structures,
        **declared,
    )


def takes_any_keyword(parameters: Mapping[str, inspect.Parameter]) -> bool:
    """Tell whether a function with these parameters has a `**kwargs`."""
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


def estimate_to_iterate(
    X: LowRank | np.ndarray, values: Mapping[str, float], problem: Problem, *, is_last: bool
) -> Iterate:
    """Wrap a checked estimate as an `Iterate`, with its residual and the solver's own values."""
    iterate = problem.iterate(X, problem.b - problem.A(X))
    iterate.values = values
    iterate.is_last = is_last
    return iterate


def _read_output(
    output: Any, reader: EstimateReader, problem: Problem, *, is_last: bool
) -> Iterate:
    """Convert what the function has yielded or returned to an `Iterate`."""
    estimate, values = split_off_values(output)
    return estimate_to_iterate(reader.read_estimate(estimate), values, problem, is_last=is_last)


def _infer_structures(parameters: Mapping[str, inspect.Parameter]) -> tuple[str, ...]:
    """Say which structures a function can use if it lists none: all, if it has `structure=None`."""
    if "structure" in parameters and parameters["structure"].default is None:
        return STRUCTURES
    return ()


def _read_yielded_estimates(
    outputs: Iterator[Any], reader: EstimateReader, problem: Problem
) -> Iterates:
    """Run the user's generator, and convert each estimate that it yields to an `Iterate`.

    What it returns at its end counts only if that is an estimate with values.
    """
    has_yielded = False
    while True:
        # Only the user's own step gets the BLAS threads, so this cannot be a `for` loop.
        with blas_threads():
            try:
                output = next(outputs)
            except StopIteration as stop:
                returned = stop.value
                break
        has_yielded = True
        yield _read_output(output, reader, problem, is_last=False)
    if ends_in_values(returned):
        yield _read_output(returned, reader, problem, is_last=True)
    elif not has_yielded:
        raise SolverOutputError("the solver yielded no estimate")
