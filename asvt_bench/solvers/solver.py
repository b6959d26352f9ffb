"""A method with its defaults, what it declares, and the checks on its options."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from asvt_bench.errors import InputError, one_of, require_memory, unknown, whole_number
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers import loop
from asvt_bench.solvers.options import STRUCTURES, SolverOptions
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.real_form import on_real_form
from asvt_bench.solvers.scaling import centred_tolerance, scaled
from asvt_bench.system import clock
from asvt_bench.validation import checks_of

if TYPE_CHECKING:
    from asvt_bench.auto.axes import Axes

SINGLE_PRECISION_TOL = 5e-5  # tighter tolerances are solved in double precision
_DENSE_BYTES = 64.0  # a cell: eight arrays in double precision
_SHARED_OPTIONS = ("tol", "max_iter", "eps", "precision", "scaled")


@contextmanager
def _needing_the_compiler(name: str) -> Iterator[None]:
    """The vector kernels have no form in plain Python. A solve that needs none still runs."""
    try:
        yield
    except NotImplementedError as error:
        if not vars(numba.config)["DISABLE_JIT"] or "intrinsic" not in str(error):
            raise
        message = f"{name} needs numba's compiler, which NUMBA_DISABLE_JIT turns off: unset it"
        raise InputError(message) from None


def most_rank(shape: tuple[int, int], structure: str | None) -> int:
    """A signal's is that of its squarest Hankel matrix."""
    return (max(shape) + 1) // 2 if structure == "hankel" else min(shape)


class Role(Enum):
    """What a solver is to the replication of the paper."""

    CORRECTED = auto()
    """The paper's method, with the update that gives its table."""
    PRINTED = auto()
    RIVAL = auto()
    """What the paper's table compares its method with."""


class OnComplex(Enum):
    """What a solver does with complex values."""

    REFUSES = auto()
    EMBEDDED = auto()
    """It runs on their real form, at twice the rank."""
    NATIVE = auto()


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
    staged: bool = False
    """Whether hard problems take it through other code than easy ones."""
    needs_rank: bool = False
    """Whether it must be told the rank, as its option `rank`."""
    entries_only: bool = False
    """Whether it takes sampled entries alone, and no general map."""
    keywords: frozenset[str] | None = frozenset()
    """For a user's solver, the keywords that its function takes. None: any."""
    role: Role | None = None
    published_as: str | None = None
    """Its name in the published tables and curves that we compare against."""
    needs_bound: bool = False
    """Whether it is also told a bound on the share of outliers, as its option `bound`."""
    finds_rank: bool = False
    """Whether it searches for the rank, unless its option `rank` gives one."""
    always_scaled: bool = False
    """Whether it scales the rows and columns itself."""
    estimates_error: bool = False
    """Whether it states its error, gives intervals, and can use a table's times and units."""
    on_complex: OnComplex = OnComplex.REFUSES
    structures: tuple[str, ...] = ()
    """Those that it can use, as its option `structure`."""
    is_specialist: bool = False
    """Whether it takes only problems of those structures."""
    is_robust: bool = False
    """Whether its large residuals are what it takes for outliers."""

    def takes(self, keyword: str) -> bool:
        """Whether a user's function has this keyword."""
        return self.keywords is None or keyword in self.keywords

    def structure_in(self, options: Mapping[str, Any]) -> str | None:
        """A user's function may mean something else by that keyword."""
        name = options.get("structure")
        return name if isinstance(name, str) and name in self.structures else None

    def is_told_rank(self, options: Mapping[str, Any]) -> bool:
        return self.needs_rank or (self.finds_rank and options.get("rank") is not None)

    def option_names(self) -> list[str]:
        """The options that are ours to check and to act on."""
        if self.own_options:
            return ["tol", "max_iter", *(n for n in _SHARED_OPTIONS[2:] if not self.takes(n))]
        parameters = inspect.signature(self.method).parameters.values()
        own = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        return [*_SHARED_OPTIONS, *own, *["structure"] * self.is_specialist]

    def refusal(
        self,
        shape: tuple[int, int],
        entries: bool = True,
        is_complex: bool = False,
        structure: str | None = None,
    ) -> str | None:
        """Why it cannot take such a problem, if it cannot."""
        if is_complex and self.on_complex is OnComplex.REFUSES:
            advice = ". If it can, declare `complex: true`" * self.own_options
            return f"{self.name} takes no complex values{advice}"
        if self.is_specialist and structure not in self.structures:
            return f"{self.name} takes only problems of the structure {self.structures[0]}"
        if self.entries_only and not entries:
            return f"{self.name} takes only sampled entries, not general measurements"
        try:
            if self.dense:
                require_memory(
                    _DENSE_BYTES * shape[0] * shape[1], f"{self.name} on {shape[0]}x{shape[1]}"
                )
        except InputError as error:
            return str(error)
        return None

    def _check_structure(self, options: Mapping[str, Any]) -> None:
        if (name := options.get("structure")) is None and self.is_specialist:
            raise InputError(f"{self.name} needs structure={self.structures[0]!r}")
        if name is None or (self.own_options and self.takes("structure")):
            return
        if one_of("structure", name, STRUCTURES) not in self.structures:
            raise InputError(f"{self.name} cannot use the structure {name}: asvt_auto can")

    def checked(self, options: Mapping[str, Any], shape: tuple[int, int] | None) -> dict[str, Any]:
        """The options that are set. None stands for the default, or for a shape not yet known."""
        names = self.option_names()
        self._check_structure(options)
        for name, value in options.items():
            if name not in names:
                if self.own_options:
                    continue
                raise unknown(f"{self.name} option", name, names)
            if value is not None:
                checks_of(SolverOptions)[name](name, value)
        given = {k: v for k, v in options.items() if v is not None or k not in names}
        if "b" in given and "start" in given and not self.own_options:
            raise InputError("b and start both set the first threshold: give only one")
        if self.always_scaled and not given.get("scaled", True):
            raise InputError(f"{self.name} always scales the rows and columns")
        if self.needs_rank and given.get("rank") is None:
            raise InputError(
                f"{self.name} must be told the rank: give rank=R (--set rank=R on the command "
                "line), or use asvt_auto, which finds it"
            )
        if shape is None:
            return given
        most = most_rank(shape, self.structure_in(given))
        if self.is_told_rank(given) and whole_number("rank", given["rank"]) > most:
            raise InputError(
                f"rank {given['rank']} is above the size of a {shape[0]}x{shape[1]} matrix"
            )
        if self.dense or (given.get("svd") == "dense" and not self.own_options):
            require_memory(
                _DENSE_BYTES * shape[0] * shape[1], f"{self.name} on {shape[0]}x{shape[1]}"
            )
        require_memory(1000.0 * sum(shape), f"a {shape[0]}x{shape[1]} problem")
        return given

    def solve(
        self,
        A: Operator,
        values: np.ndarray,
        options: Mapping[str, Any],
        watch: loop.Watcher | None = None,
        budget: loop.Budget | None = None,
        axes: "Axes | None" = None,
    ) -> tuple[loop.Outcome, Problem]:
        """`axes` are for a method that takes them, with the rows and columns in their order."""
        start = clock.now()
        options, ours = self.checked(options, A.shape), self.option_names()
        is_complex = values.dtype.kind == "c"
        structure = self.structure_in(options)
        if reason := self.refusal(A.shape, isinstance(A, Sampling), is_complex, structure):
            raise InputError(reason)
        if self.is_specialist:
            del options["structure"]
        tol, max_iter = options.pop("tol", self.tol), options.pop("max_iter", self.max_iter)
        if self.centres and not (is_complex or structure):
            tol = centred_tolerance(A, values, tol)
        precision = options.pop("precision", "auto") if "precision" in ours else "auto"
        if precision == "auto":
            reference = self.double or options.get("svd") == "dense" or bool(structure)
            reference |= self.finds_rank and ("rank" in options or not isinstance(A, Sampling))
            precision = "double" if reference or tol < SINGLE_PRECISION_TOL else "single"
        eps = options.pop("eps", 0) if "eps" in ours else 0
        scales = "scaled" in ours and options.pop("scaled", False) and not self.always_scaled
        if scales and structure:
            raise InputError(f"scaled rows and columns would lose the structure {structure}")
        rests = self.needs_rank and not self.stops_itself
        rests &= not self.own_options or bool(budget and budget.ends_at_rest)
        stopping = loop.Stopping(eps, not self.stops_itself, self.overshoots, rests, not structure)
        quiet = np.errstate(over="ignore", invalid="ignore", divide="ignore")
        with own_threads(), quiet, _needing_the_compiler(self.name):
            problem = Problem.rescaled(A, values, tol, max_iter, np.dtype(precision))
            seconds = budget.seconds if budget and budget.seconds < np.inf else None
            problem = replace(problem, seconds=seconds)
            iterates = self._iterates(problem, options, scales, axes)
            return loop.run(problem, iterates, stopping, watch, start, budget), problem

    def _iterates(
        self, problem: Problem, options: dict[str, Any], scales: bool, axes: "Axes | None"
    ) -> Iterates:
        if problem.b_norm == 0 and not self.estimates_error:
            return iter([Iterate(problem.zero(), 0.0, Status.CONVERGED)])
        method = self._on_scaled if scales else self.method
        if problem.is_complex and self.on_complex is OnComplex.EMBEDDED:
            return on_real_form(method, problem, **options)
        if problem.is_complex and scales:
            raise InputError(f"{self.name} cannot have complex values scaled")
        return method(problem, *[axes] * (bool(axes) and not scales), **options)

    def _on_scaled(self, problem: Problem, /, **options: Any) -> Iterates:
        """The residual stays the scaled problem's, so that `tol` holds for small lines too."""
        scales = scaled(problem)
        for iterate in self.method(scales.problem, **options):
            X = iterate.X
            if isinstance(X, LowRank):
                yield replace(iterate, X=scales.restored(X))
            else:
                yield replace(iterate, X=X * np.outer(scales.rows, scales.cols))
