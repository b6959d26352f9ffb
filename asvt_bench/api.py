"""The library's two entry points."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from asvt_bench.errors import InputError, require_memory, whole_number
from asvt_bench.interrupts import interruptible
from asvt_bench.linalg.threads import own_threads
from asvt_bench.models.bounds import Bounds, given_bounds, natural_bounds
from asvt_bench.observations import Observations, UndeterminedWarning, observe
from asvt_bench.operators import General, Operator
from asvt_bench.progress import progress_bar
from asvt_bench.result import Result, by_line
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.problem import Findings, Iterate
from asvt_bench.solvers.registry import Solver, solver_named

AUTO = "auto"
_FEWEST_TO_LEARN = 3  # two values fit any straight line


def _solver(solver: Any) -> Solver:
    if callable(solver):
        return custom_solver(getattr(solver, "__name__", "custom"), solver)
    return solver if isinstance(solver, Solver) else solver_named(solver)


def _spread(factor: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A factor with NaN rows put back for the lines that had nothing observed."""
    if present.all() and factor.shape[1]:
        return factor
    full = np.full((len(present), max(factor.shape[1], 1)), np.nan)
    # At rank 0, a column of zeros carries the NaN.
    full[present] = factor if factor.shape[1] else 0
    return full


def _warn_of_guesses(observed: Observations, findings: Findings, exact: bool, rank: int) -> None:
    if findings.loose is not None:
        rows, cols = (
            len(lines) and observed.named(side, lines) for side, lines in enumerate(findings.loose)
        )
        where = (
            f"the cells that link {rows} and {cols} to the rest" if rows and cols else rows or cols
        )
        message = f"at rank {rank} the observed cells leave {where} undetermined: other values fit as well"
        warnings.warn(message, UndeterminedWarning, stacklevel=4)
    elif not exact:
        counts = observed.A.line_counts()[1]
        if len(
            thin := np.flatnonzero((counts < _FEWEST_TO_LEARN) & (counts < observed.A.shape[0]))
        ):
            message = f"too few values to learn from in {observed.named(1, thin)}: the fill there is a guess"
            warnings.warn(message, UndeterminedWarning, stacklevel=4)


def _bounds(bounds: Any, observed: Observations, last: Iterate) -> Bounds | None:
    if not (isinstance(bounds, str) and bounds == AUTO):
        return None if bounds is None else given_bounds(bounds, len(observed.has_col))
    if last.model in (None, "exact"):
        return None
    A, values = observed.A, observed.values
    if last.findings is not None and len(last.findings.outliers):
        A, kept = A.without(last.findings.outliers)
        values = values[kept]
    lower, upper = (by_line(side, observed.has_col) for side in natural_bounds(A, values))
    return lower, upper


def solve(
    solver: Solver,
    A: Operator,
    values: np.ndarray,
    options: dict[str, Any],
    data: Any = None,
    observed: Observations | None = None,
    bounds: Any = AUTO,
    progress: bool = False,
) -> Result:
    if (
        observed is not None
        and bounds is not None
        and not (isinstance(bounds, str) and bounds == AUTO)
    ):
        given_bounds(bounds, len(observed.has_col))
    with interruptible(), progress_bar(solver.name, progress) as watch:
        outcome, problem = solver.solve(A, values, options, watch)
    left, right, last = outcome.X.left, outcome.X.right, outcome.last
    # A general map's errors are those of its measurements, in the caller's units.
    unit, error = problem.unit * A.scale, last.held_out_error
    if observed is not None:
        left, right = _spread(left, observed.has_row), _spread(right, observed.has_col)
        if last.findings is not None:
            _warn_of_guesses(observed, last.findings, last.model == "exact", outcome.X.rank)
    return Result(
        solver=solver.name,
        status=outcome.status,
        rank=outcome.X.rank,
        iterations=len(outcome.history),
        residual=last.residual,
        held_out_error=None if error is None else error * unit,
        model=last.model,
        history=outcome.history,
        left=left,
        right=right,
        _data=data,
        _observed=observed,
        _findings=last.findings,
        _unit=unit,
        _bounds=observed and _bounds(bounds, observed, last),
    )


def own_keywords(solver: Solver, options: dict[str, Any]) -> dict[str, Any]:
    """Takes `bounds` and `progress` out of the options, unless a user's function wants them."""
    return {
        key: options.pop(key)
        for key in ("bounds", "progress")
        if key in options and not solver.takes(key)
    }


def complete(data: Any, solver: Any = "asvt_auto", **options: Any) -> Result:
    """Estimate the missing entries of a matrix.

    `data` is an array or data frame with NaN for what is missing, a masked array, or a SciPy
    sparse matrix whose stored entries are the observed ones. `solver` is a name or your own
    function. `bounds=(lower, upper)` clips the estimate, and `progress=True` shows a long solve.
    Every solver takes `tol` and `max_iter`; docs/library.md lists the other options.
    """
    chosen = _solver(solver)
    ours = own_keywords(chosen, options)
    with interruptible(), own_threads():
        observed = observe(data)
        return solve(chosen, observed.A, observed.values, options, data, observed, **ours)


def _checked_map(A: Any) -> Any:
    if not isinstance(A, LinearOperator) and not scipy.sparse.issparse(A):
        A = np.asarray(A)
    if np.dtype(A.dtype).kind not in "fiub" or len(A.shape) != 2:
        raise InputError("A must be a real two-dimensional array, sparse matrix or LinearOperator")
    if isinstance(A, LinearOperator):
        return A
    return (A if isinstance(A, np.ndarray) else A.tocsr()).astype(float, copy=False)


def recover(A: Any, b: Any, shape: Any, solver: Any = "asvt_auto", **options: Any) -> Result:
    """Find a low-rank X of the given shape with A @ vec(X) = b, where vec stacks the columns.

    `A` is an array, a SciPy sparse matrix or a LinearOperator with `rmatvec`, at any scale.
    """
    chosen = _solver(solver)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (n1, n2), not {shape!r}")
    n1, n2 = whole_number("shape[0]", shape[0]), whole_number("shape[1]", shape[1])
    A, values = _checked_map(A), np.asarray(b)
    if A.shape[1] != n1 * n2:
        raise InputError(f"A has {A.shape[1]} columns, but shape {n1}x{n2} has {n1 * n2} entries")
    if values.shape not in ((A.shape[0],), (A.shape[0], 1)) or not values.size:
        raise InputError(f"A has {A.shape[0]} rows, but b has shape {values.shape}")
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise InputError("b must hold finite real numbers, with no NaN or inf")
    require_memory(300.0 * n1 * n2, f"a general map on {n1}x{n2} matrices")
    progress = not chosen.takes("progress") and options.pop("progress", False)
    chosen.checked(options, (n1, n2))
    try:
        operator = General(A, (n1, n2))
    except NotImplementedError:
        raise InputError("A needs an rmatvec: every solver applies its adjoint") from None
    except FloatingPointError:
        raise InputError("A is all zeros, or holds NaN or inf") from None
    return solve(chosen, operator, values.ravel().astype(float), options, progress=progress)
