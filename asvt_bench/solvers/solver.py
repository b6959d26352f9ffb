"""A solver: a method with its defaults. It checks a caller's options, and runs the method."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from asvt_bench.errors import InputError, one_of, require_memory, unknown, whole_number
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers import loop
from asvt_bench.solvers.lazy import LazyFunction
from asvt_bench.solvers.options import STRUCTURES, SolverOptions
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.real_form import run_on_real_form
from asvt_bench.solvers.scaling import centred_tolerance, run_on_scaled_problem
from asvt_bench.solvers.stopping import Stopping
from asvt_bench.solvers.structures import highest_rank
from asvt_bench.solvers.traits import OnComplex, SolverTraits
from asvt_bench.system import clock
from asvt_bench.validation import Check, checks_of

if TYPE_CHECKING:
    from asvt_bench.auto.axes import Axes

SINGLE_PRECISION_TOL = 5e-5  # tighter tolerances are solved in double precision
BYTES_PER_ROW_OR_COLUMN = 1000.0  # what any solve is taken to need, however few its samples
# The options that `Solver.solve` acts on itself. A method finds the limits in its `Problem`.
LIMIT_OPTIONS = ("tol", "max_iter")
SHARED_OPTIONS = ("eps", "precision", "scaled")


class Role(Enum):
    """A solver's part in the replication of the ASVT paper."""

    CORRECTED = auto()
    """The paper's method, with the update that gives its table."""
    PRINTED = auto()
    """The paper's method, exactly as printed."""
    RIVAL = auto()
    """What the paper's table compares its method with."""


@dataclass(frozen=True)
class Solver(SolverTraits):
    """A method, with its default limits. `SolverTraits` has its name and what it declares."""

    method: Callable[..., Iterates]
    """`method(problem, **options)` yields iterates. Its keyword-only parameters are its options."""
    _: KW_ONLY
    tol: float = 1e-4
    max_iter: int = 1000
    option_checks: Mapping[str, Check] = field(default_factory=dict, compare=False)
    """A `check(name, value)` for each option of the method that `SolverOptions` does not list."""
    role: Role | None = None
    published_as: str | None = None
    """Its name in the published tables and curves that we compare against."""

    def option_names(self) -> list[str]:
        """List the options that we check. For a user's solver, these are the ones we act on."""
        if self.is_user_solver:
            left_to_us = [name for name in SHARED_OPTIONS if not self.takes_keyword(name)]
            return [*LIMIT_OPTIONS, *left_to_us]
        method = self.method.load() if isinstance(self.method, LazyFunction) else self.method
        names = [*LIMIT_OPTIONS, *SHARED_OPTIONS]
        for parameter in inspect.signature(method).parameters.values():
            if parameter.kind is parameter.KEYWORD_ONLY:
                names.append(parameter.name)
        if self.is_specialist:
            names.append("structure")
        return names

    def check_options(
        self, options: Mapping[str, Any], shape: tuple[int, int] | None
    ) -> dict[str, Any]:
        """Check the options, and return a copy without those of ours that are None (the default).

        `shape` is the matrix's, or None to skip the checks that need it. Raises InputError.
        """
        self._check_structure(options.get("structure"))
        set_options = self._check_each_option(options)
        self._check_combination(set_options)
        if shape is not None:
            self._check_size(set_options, shape)
        return set_options

    def _check_structure(self, structure: Any) -> None:
        if structure is None:
            if self.is_specialist:
                raise InputError(f"{self.name} needs structure={self.structures[0]!r}")
            return
        if self.is_user_solver and self.takes_keyword("structure"):
            return  # the user's function may mean something else by it
        if one_of("structure", structure, STRUCTURES) not in self.structures:
            raise InputError(f"{self.name} cannot use the structure {structure}: asvt_auto can")

    def _check_each_option(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Check every option by itself, and return the ones that are set."""
        known_names = self.option_names()
        checks = {**checks_of(SolverOptions), **self.option_checks}
        set_options = {}
        for name, value in options.items():
            if name not in known_names:
                if not self.is_user_solver:
                    raise unknown(f"{self.name} option", name, known_names)
                set_options[name] = value
            elif name not in checks:
                raise InputError(f"add {self.name}'s option {name} to solvers/options.py")
            elif value is not None:
                checks[name](name, value)
                set_options[name] = value
        return set_options

    def _check_combination(self, options: Mapping[str, Any]) -> None:
        """Refuse options that contradict each other or the solver, or that lack a needed rank."""
        sets_threshold_twice = "b" in options and "start" in options
        if sets_threshold_twice and not self.is_user_solver:
            raise InputError("b and start both set the first threshold: give only one")
        if self.always_scaled and not options.get("scaled", True):
            raise InputError(f"{self.name} always scales the rows and columns")
        if self.needs_rank and options.get("rank") is None:
            raise InputError(
                f"{self.name} must be told the rank: give rank=R (--set rank=R on the command "
                "line), or use asvt_auto, which finds it"
            )

    def _check_size(self, options: Mapping[str, Any], shape: tuple[int, int]) -> None:
        """Refuse a rank that the shape cannot have, or a solve that would not fit in memory."""
        n1, n2 = shape
        if self.is_told_rank(options):
            rank = whole_number("rank", options["rank"])
            if rank > highest_rank(shape, self.declared_structure(options)):
                raise InputError(f"rank {rank} is above the size of a {n1}x{n2} matrix")
        asks_for_dense_svd = options.get("svd") == "dense" and not self.is_user_solver
        if self.dense or asks_for_dense_svd:
            self.require_dense_memory(shape)
        require_memory(BYTES_PER_ROW_OR_COLUMN * (n1 + n2), f"a {n1}x{n2} problem")

    def solve(
        self,
        A: Operator,
        values: np.ndarray,
        options: Mapping[str, Any],
        watch: loop.Watcher | None = None,
        budget: loop.Budget | None = None,
        axes: "Axes | None" = None,
    ) -> tuple[loop.Outcome, Problem]:
        """Find a matrix X of low rank whose measurements by the map `A` are `values`.

        `options` are the method's own and those that all solvers share, such as `tol`. `watch`
        sees each iterate, and `budget` limits the work and the time. `axes` say what the rows and
        columns of a table are, in their order; give them only to a method that takes them.

        Returns the outcome, and the rescaled problem that the method was given.
        """
        our_names = self.option_names()  # this may import the method, which is not timed
        started_at = clock.now()
        budget = loop.Budget() if budget is None else budget
        options = self.check_options(options, A.shape)
        is_complex = values.dtype.kind == "c"
        structure = self.declared_structure(options)
        reason = self.reason_to_refuse(
            A.shape, entries=isinstance(A, Sampling), is_complex=is_complex, structure=structure
        )
        if reason is not None:
            raise InputError(reason)

        # Take out the options that we act on. What remains in `options` is for the method.
        tol = options.pop("tol", self.tol)
        max_iter = options.pop("max_iter", self.max_iter)
        shared = {}
        for name in SHARED_OPTIONS:
            if name in our_names and name in options:
                shared[name] = options.pop(name)
        if self.is_specialist:
            del options["structure"]

        is_plain_real_matrix = not is_complex and structure is None
        if self.centres_tolerance and is_plain_real_matrix:
            tol = centred_tolerance(A, values, tol)
        precision = shared.get("precision", "auto")
        if precision == "auto":
            precision = "double" if self._needs_double(A, tol, structure, options) else "single"
        scale_first = shared.get("scaled", False) and not self.always_scaled
        if scale_first and structure is not None:
            raise InputError(f"scaled rows and columns would lose the structure {structure}")
        stopping = self._stopping_tests(shared.get("eps", 0), structure, budget)

        # Overflow needs no warning: the loop reports it as divergence.
        no_warnings = np.errstate(over="ignore", invalid="ignore", divide="ignore")
        with solver_threads(), no_warnings, _explain_disabled_compiler(self.name):
            problem = Problem.from_measurements(A, values, tol, max_iter, np.dtype(precision))
            if budget.seconds < math.inf:
                problem = replace(problem, seconds=budget.seconds)
            iterates = self._start_method(problem, options, axes, scale_first=scale_first)
            outcome = loop.run(problem, iterates, stopping, watch, started_at, budget)
        return outcome, problem

    def _needs_double(
        self, A: Operator, tol: float, structure: str | None, options: Mapping[str, Any]
    ) -> bool:
        """Tell whether `precision=auto` means double precision for this solve."""
        if self.needs_double_precision or structure is not None:
            return True
        if tol < SINGLE_PRECISION_TOL or options.get("svd") == "dense":
            return True
        if self.finds_rank:
            return "rank" in options or not isinstance(A, Sampling)
        return False

    def _stopping_tests(self, eps: float, structure: str | None, budget: loop.Budget) -> Stopping:
        """Choose which of the loop's tests apply to this solver."""
        stops_at_rest = self.needs_rank and not self.stops_itself
        if self.is_user_solver and not budget.ends_at_rest:
            stops_at_rest = False
        return Stopping(
            eps=eps,
            on_residual=not self.stops_itself,
            on_overshoot=self.overshoots,
            on_rest=stops_at_rest,
            has_own_rule=self.has_own_rule or self.is_user_solver,
            needs_determined_rank=structure is None,
        )

    def _start_method(
        self, problem: Problem, options: dict[str, Any], axes: "Axes | None", *, scale_first: bool
    ) -> Iterates:
        """Call the method, through the scaled or the real form of the problem where needed."""
        if problem.b_norm == 0 and not self.is_automatic:
            return iter([Iterate(problem.zero(), 0.0, Status.CONVERGED)])
        method = partial(run_on_scaled_problem, self.method) if scale_first else self.method
        if problem.is_complex and self.on_complex is OnComplex.EMBEDDED:
            return run_on_real_form(method, problem, **options)
        if problem.is_complex and scale_first:
            raise InputError(f"{self.name} cannot have complex values scaled")
        if axes and not scale_first:
            return method(problem, axes, **options)
        return method(problem, **options)


@contextmanager
def _explain_disabled_compiler(solver_name: str) -> Iterator[None]:
    """Turn the failure of a vector kernel under NUMBA_DISABLE_JIT into a plain message.

    Those kernels have no form in plain Python. A solve that needs none of them still runs.
    """
    try:
        yield
    except NotImplementedError as error:
        is_disabled = vars(numba.config)["DISABLE_JIT"]
        if is_disabled and "intrinsic" in str(error):
            raise InputError(
                f"{solver_name} needs numba's compiler, which NUMBA_DISABLE_JIT turns off: unset it"
            ) from None
        raise
