"""The solvers by name, with their defaults and the checks on their options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from asvt_bench.errors import InputError, number, one_of, require_memory, unknown, whole_number
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Operator
from asvt_bench.solvers import loop
from asvt_bench.solvers.asvt import asvt, asvt_printed
from asvt_bench.solvers.auto import asvt_auto
from asvt_bench.solvers.auto.centring import centred_tolerance
from asvt_bench.solvers.nuclear import nuclear
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.srf import srf
from asvt_bench.solvers.svt import svt

SINGLE_PRECISION_TOL = 5e-5  # tighter tolerances are solved in double precision
_SHARED_OPTIONS = ("tol", "max_iter", "eps", "precision")


def _steps(name: str, value: Any) -> None:
    if isinstance(value, str) and value == "rule":
        return
    several = isinstance(value, list | tuple | range) or np.ndim(value) == 1
    if several and not len(value):
        raise InputError(f"{name} must not be an empty sequence")
    for size in value if several else [value]:
        number(name, size)


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "tol": partial(number, zero_ok=True),
    "max_iter": whole_number,
    "eps": partial(number, zero_ok=True),
    "precision": partial(one_of, choices=("auto", "single", "double")),
    "svd": partial(one_of, choices=("partial", "dense")),
    "a": partial(number, zero_ok=True),
    "step": _steps,
    "decay": partial(number, most=1),
    "relaxation": partial(number, most=2),
    "inner": whole_number,
    "seed": partial(whole_number, least=0),
}


@dataclass(frozen=True)
class Solver:
    name: str
    method: Callable[..., Iterates]
    tol: float = 1e-4
    max_iter: int = 1000
    dense: bool = False
    """Whether it forms n1 x n2 arrays."""
    double: bool = False
    """Whether it needs double precision at any tolerance."""
    stops_itself: bool = False
    overshoots: bool = False
    own_options: bool = False
    """Whether its options are its author's business, as for a user's solver."""
    centres: bool = False
    """Whether `tol` refers to the variation about the row or column means."""

    def option_names(self) -> list[str]:
        parameters = inspect.signature(self.method).parameters.values()
        return [*_SHARED_OPTIONS, *(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)]

    def checked(self, options: Mapping[str, Any], shape: tuple[int, int]) -> dict[str, Any]:
        """The options that are set. None stands for the default."""
        names = self.option_names()
        for name, value in options.items():
            if name not in names:
                if self.own_options:
                    continue
                raise unknown(f"{self.name} option", name, names)
            if value is not None:
                _CHECKS.get(name, number)(name, value)
        given = {k: v for k, v in options.items() if v is not None or k not in names}
        if "b" in given and "start" in given and not self.own_options:
            raise InputError("b and start both set the first threshold: give only one")
        if self.dense or given.get("svd") == "dense":
            require_memory(64.0 * shape[0] * shape[1], f"{self.name} on {shape[0]}x{shape[1]}")
        require_memory(1000.0 * sum(shape), f"a {shape[0]}x{shape[1]} problem")
        return given

    def solve(
        self,
        A: Operator,
        values: np.ndarray,
        options: Mapping[str, Any],
        watch: loop.Watcher | None = None,
    ) -> tuple[loop.Outcome, Problem]:
        start = perf_counter()
        options = self.checked(options, A.shape)
        tol, max_iter = options.pop("tol", self.tol), options.pop("max_iter", self.max_iter)
        if self.centres:
            tol = centred_tolerance(A, values, tol)
        precision = options.pop("precision", "auto")
        if precision == "auto":
            reference = self.double or options.get("svd") == "dense"
            precision = "double" if reference or tol < SINGLE_PRECISION_TOL else "single"
        stopping = loop.Stopping(options.pop("eps", 0), not self.stops_itself, self.overshoots)
        with own_threads(), np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            problem = Problem.rescaled(A, values, tol, max_iter, np.dtype(precision))
            if problem.b_norm == 0:
                iterates = iter([Iterate(problem.zero(), 0.0, Status.CONVERGED)])
            else:
                iterates = self.method(problem, **options)
            return loop.run(problem, iterates, stopping, watch, start), problem


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("asvt_auto", asvt_auto, tol=2e-4, max_iter=10_000, stops_itself=True, centres=True),
        Solver("asvt", asvt, max_iter=2000, overshoots=True),
        Solver("asvt_printed", asvt_printed, overshoots=True),
        Solver("svt", svt, max_iter=2000),
        Solver("srf", srf, dense=True, double=True, overshoots=True),
        Solver(
            "nuclear", nuclear, tol=1e-5, max_iter=2000, dense=True, double=True, stops_itself=True
        ),
    )
}


def solver_named(name: str) -> Solver:
    return SOLVERS[one_of("solver", name, SOLVERS)]
