"""Runs a solver on checked observations, and words its outcome as a `Result`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.auto.factored.outliers import far_above_median
from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.auto.models.bounds import given_bounds, natural_bounds
from asvt_bench.auto.search.candidate import outlier_floor
from asvt_bench.auto.with_models import bridging
from asvt_bench.errors import UndeterminedWarning
from asvt_bench.impute.fill.doubts import doubt_about, structured_doubt
from asvt_bench.impute.fill.in_order import solved_in_order
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.linalg.subsample import ENOUGH, spaced
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.loop import Budget, Watcher
from asvt_bench.solvers.problem import AS_FITTED, Findings, Iterate, Problem, Status
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.solvers.solver import Solver
from asvt_bench.system.interrupts import interruptible
from asvt_bench.system.progress import ticking

AUTO = "auto"
OFFSET = 1e3  # spreads: an offset beyond its square is cut down to it
OURS = SOLVERS["asvt_auto"]
MODELS_ALONE = replace(OURS, method=bridging, centres=False)


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Watcher | None]:
    def watch(iterate: Iterate, problem: Problem, seconds: float) -> bool:
        bar.set_postfix_str(iterate.model or f"residual {iterate.residual:.1e}", refresh=False)
        bar.update(iterate.steps)
        return False

    with ticking(title, wanted) as bar:
        yield watch if wanted else None


def is_auto(bounds: Any) -> bool:
    return isinstance(bounds, str) and bounds == AUTO


def spread(factor: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A factor with NaN rows put back for the lines that had nothing observed."""
    if present.all() and factor.shape[1]:
        return factor
    full = np.full((len(present), max(factor.shape[1], 1)), np.nan, factor.dtype)
    # At rank 0, a column of zeros carries the NaN.
    full[present] = factor if factor.shape[1] else 0
    return full


def bounds_for(
    bounds: Any, observed: Observations, model: str | None, findings: Findings | None
) -> Bounds | None:
    if not is_auto(bounds):
        return None if bounds is None else given_bounds(bounds, len(observed.has_col))
    lower, upper = np.full((2, len(observed.has_col)), [[-np.inf], [np.inf]])
    if model not in AS_FITTED:
        lower[observed.has_col], upper[observed.has_col] = _natural(observed, findings)
    if observed.ceilings is not None and (shares := ~np.isnan(observed.ceilings)).any():
        return np.where(shares, lower.clip(0), lower), np.fmin(upper, observed.ceilings)
    return None if model in AS_FITTED else (lower, upper)


def _natural(observed: Observations, findings: Findings | None) -> Bounds:
    A, values = observed.A, observed.values
    if findings is not None and len(findings.outliers):
        A, kept = A.without(findings.outliers)
        values = values[kept]
    return natural_bounds(A, values)


def _offset(values: np.ndarray) -> float:
    """What to take off values that are all nearly equal, lest rounding hide how they vary."""
    some = np.sort(values[spaced(len(values), ENOUGH)])
    lower, middle, upper = some[len(some) * np.arange(1, 4) // 4].tolist()
    kept = OFFSET * (upper - lower)  # with none kept, its component would be too slight to find
    return float(middle - np.sign(middle) * kept) if 0 < OFFSET * kept < abs(middle) else 0.0


def _outliers_of(problem: Problem, last: Iterate) -> np.ndarray:
    """A robust rival's: what its low rank leaves, far above the rest and above its tolerance."""
    residual = problem.b - problem.A(last.X)
    floor = outlier_floor(problem, far_above_median(residual, problem.b, 0), problem.tol)
    return far_above_median(residual, problem.b, floor)


def solve(
    solver: Solver,
    A: Operator,
    values: np.ndarray,
    options: dict[str, Any],
    data: Any = None,
    observed: Observations | None = None,
    bounds: Any = AUTO,
    progress: bool = False,
    budget: Budget | None = None,
    known: Observations | None = None,
) -> Result:
    """`known` goes with a declared structure: the observed cells, and those that they imply."""
    if observed is not None and bounds is not None and not is_auto(bounds):
        given_bounds(bounds, len(observed.has_col))
    is_ours = solver.centres and options.get("rank") is None and isinstance(A, Sampling)
    is_structured = solver.structure_in(options) is not None
    if offset := _offset(values) if is_ours and np.isrealobj(values) and not is_structured else 0:
        values = values - np.float64(offset)
    with interruptible(), progress_bar(solver.name, progress) as watch:
        if observed is not None and observed.axes is not None:
            axes = observed.own_axes()
            outcome, problem = solved_in_order(
                solver, observed.A, values, options, watch, axes, budget
            )
        else:
            outcome, problem = solver.solve(A, values, options, watch, budget)
    left, right, last, status = outcome.X.left, outcome.X.right, outcome.last, outcome.status
    if offset:
        left, right = np.c_[left, np.ones(len(left))], np.c_[right, np.full(len(right), offset)]
    # A general map's errors are those of its measurements, in the caller's units.
    unit, error = problem.unit * A.scale, last.held_out_error
    findings, rank = last.findings, outcome.rank
    if solver.is_robust:
        findings = Findings(_outliers_of(problem, last))
    if observed is not None:
        left, right = spread(left, observed.has_row), spread(right, observed.has_col)
        about = structured_doubt if known else doubt_about
        if doubt := about(known or observed, last.findings, last.model, rank):
            warnings.warn(doubt, UndeterminedWarning, stacklevel=3)
            status = Status.STALLED if status is Status.CONVERGED else status
    elif (
        solver.estimates_error and outcome.status is Status.STALLED and not isinstance(A, Sampling)
    ):
        message = "the measurements determine no matrix of low rank: others may fit as well"
        warnings.warn(message, UndeterminedWarning, stacklevel=3)
    return Result(
        solver=solver.name,
        status=status,
        rank=rank,
        iterations=len(outcome.history),
        residual=last.residual,
        held_out_error=None if error is None else error * unit,
        model=last.model,
        history=outcome.history,
        left=left,
        right=right,
        _data=data,
        _observed=observed,
        _findings=findings,
        _form=type(outcome.X),
        _unit=unit,
        _bounds=bounds_for(bounds, observed, last.model, last.findings) if observed else None,
    )
