"""Runs a solver once, and turns its outcome into a `Fit` in the user's units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import find_large_residuals
from asvt_bench.auto.models.bounds import parse_user_bounds
from asvt_bench.auto.search.candidate import outlier_floor
from asvt_bench.errors import UndeterminedWarning
from asvt_bench.impute.estimate import Estimate
from asvt_bench.impute.fill.bounds import choose_bounds
from asvt_bench.impute.fill.doubts import find_doubt, find_structured_doubt
from asvt_bench.impute.fill.fit import Fit, TableFit, expand_factor
from asvt_bench.impute.fill.in_order import solve_in_order
from asvt_bench.impute.fill.request import Request
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.warning import warn_caller
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.loop import Watcher
from asvt_bench.solvers.problem import Iterate, Problem, Status
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.interrupts import interruptible
from asvt_bench.system.progress import show_progress_bar

# In interquartile ranges. An offset beyond the square of this is cut down to this.
KEPT_OFFSET = 1e3


def solve_observed(
    request: Request, observed: Observations, known: Observations | None = None
) -> TableFit:
    """Fit a table's observed cells, and warn if the fill is a guess.

    `known` goes with a declared structure: the observed cells, and those that they imply.
    """
    if request.has_user_bounds:  # refuse bad ones before any work
        parse_user_bounds(request.bounds, len(observed.has_col))
    axes = None if observed.axes is None else observed.fitted_axes()
    solver_fit = _run_solver(request, observed.A, observed.values, axes)

    fit = TableFit(**vars(solver_fit), observed=observed)
    fit.set_factors(
        expand_factor(solver_fit.estimate.left, observed.has_row),
        expand_factor(solver_fit.estimate.right, observed.has_col),
    )
    doubt = find_doubt(fit, observed) if known is None else find_structured_doubt(fit, known)
    if doubt:
        warn_caller(doubt, UndeterminedWarning)
        fit.withdraw_convergence()
    fit.estimate = replace(fit.estimate, bounds=choose_bounds(fit, request))
    return fit


def solve_measurements(request: Request, A: Operator, values: np.ndarray) -> Fit:
    """Fit the measurements of any map, and warn if `asvt_auto` stalls on a general one."""
    fit = _run_solver(request, A, values, axes=None)
    has_given_up = request.solver.is_automatic and fit.status is Status.STALLED
    if has_given_up and not isinstance(A, Sampling):
        message = "the measurements determine no matrix of low rank: others may fit as well"
        warn_caller(message, UndeterminedWarning)
    return fit


def _run_solver(request: Request, A: Operator, values: np.ndarray, axes: Axes | None) -> Fit:
    """Call the solver. `axes` are the times and units of A's rows and columns, if it gets any."""
    solver = request.solver
    offset = _choose_offset(values) if _may_remove_offset(request, A, values) else 0.0
    if offset:
        values = values - np.float64(offset)

    with interruptible(), _show_progress(solver.name, request.progress) as watch:
        if axes is None:
            outcome, problem = solver.solve(A, values, request.options, watch, request.budget)
        else:
            assert isinstance(A, Sampling)
            outcome, problem = solve_in_order(request, A, values, axes, watch)

    left = outcome.X.left
    right = outcome.X.right
    if offset:  # it comes back as one more component
        left = np.c_[left, np.ones(len(left))]
        right = np.c_[right, np.full(len(right), offset)]
    # A general map's errors are those of its measurements, in the user's units.
    unit = problem.unit * A.scale
    last = outcome.last
    return Fit(
        solver=solver.name,
        status=outcome.status,
        rank=outcome.rank,
        iterations=outcome.iterations,
        residual=last.residual,
        held_out_error=None if last.held_out_error is None else last.held_out_error * unit,
        model=last.model,
        history=outcome.history,
        estimate=Estimate(left, right, form=type(outcome.X)),
        findings=last.findings,
        outlier_entries=_find_outlier_entries(solver, problem, last),
        unit=unit,
    )


def _may_remove_offset(request: Request, A: Operator, values: np.ndarray) -> bool:
    """Tell whether a constant may be subtracted: it would change a given rank or a structure."""
    finds_rank_about_means = (
        request.solver.centres_tolerance and request.options.get("rank") is None
    )
    has_real_entries = isinstance(A, Sampling) and np.isrealobj(values)
    return finds_rank_about_means and has_real_entries and request.structure_name is None


def _choose_offset(values: np.ndarray) -> float:
    """Choose what to subtract from nearly equal values, lest rounding hide how they vary."""
    sample = np.sort(values[spaced_slice(len(values), ENOUGH)])
    quartile_places = len(sample) * np.arange(1, 4) // 4
    lower_quartile, median, upper_quartile = sample[quartile_places].tolist()
    # Some of the offset is kept, since otherwise its component would be too slight to find.
    kept = KEPT_OFFSET * (upper_quartile - lower_quartile)
    if 0 < KEPT_OFFSET * kept < abs(median):
        return float(median - np.sign(median) * kept)
    return 0.0


def _find_outlier_entries(solver: Solver, problem: Problem, last: Iterate) -> np.ndarray:
    """Return the indices of the measurements that the solver takes for outliers.

    A published robust method lists none. Its outliers are the residuals that lie far above the
    others, and above its tolerance.
    """
    if solver.is_robust:
        residual = problem.b - problem.A(last.X)
        suspects = find_large_residuals(residual, problem.b, 0)
        floor = outlier_floor(problem, suspects, problem.tol)
        return find_large_residuals(residual, problem.b, floor)
    if last.findings is None:
        return np.zeros(0, int)
    return last.findings.outliers


@contextmanager
def _show_progress(title: str, is_wanted: bool) -> Iterator[Watcher | None]:
    """Yield a watcher that moves a progress bar at each iterate, or None if no bar is wanted."""
    with show_progress_bar(title, is_wanted) as bar:

        def watch(iterate: Iterate, problem: Problem, seconds: float) -> bool:
            bar.set_postfix_str(iterate.model or f"residual {iterate.residual:.1e}", refresh=False)
            bar.update(iterate.steps)
            return False  # it never stops the solve

        yield watch if is_wanted else None
