"""The library's two entry points."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from asvt_bench.errors import InputError, require_memory, whole_number
from asvt_bench.interrupts import interruptible
from asvt_bench.linalg.threads import own_threads
from asvt_bench.observations import Observations, observe
from asvt_bench.operators import General, Operator
from asvt_bench.result import Result
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.registry import Solver, solver_named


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


def solve(
    solver: Solver,
    A: Operator,
    values: np.ndarray,
    options: dict[str, Any],
    data: Any = None,
    observed: Observations | None = None,
) -> Result:
    with interruptible():
        outcome, problem = solver.solve(A, values, options)
    left, right, error = outcome.X.left, outcome.X.right, outcome.last.held_out_error
    if observed is not None:
        left, right = _spread(left, observed.has_row), _spread(right, observed.has_col)
    return Result(
        solver=solver.name,
        status=outcome.status,
        rank=outcome.X.rank,
        iterations=len(outcome.history),
        residual=outcome.last.residual,
        held_out_error=None if error is None else error * problem.unit * A.scale,
        model=outcome.last.model,
        history=outcome.history,
        left=left,
        right=right,
        _data=data,
        _observed=observed,
    )


def complete(data: Any, solver: Any = "asvt_auto", **options: Any) -> Result:
    """Estimate the missing entries of a matrix.

    `data` is an array or data frame with NaN for what is missing, a masked array, or a SciPy
    sparse matrix whose stored entries are the observed ones. `solver` is a name or your own
    function. Every solver takes `tol` and `max_iter`; docs/library.md lists the other options.
    """
    chosen = _solver(solver)
    with interruptible(), own_threads():
        observed = observe(data)
        return solve(chosen, observed.A, observed.values, options, data, observed)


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
    chosen.checked(options, (n1, n2))
    try:
        operator = General(A, (n1, n2))
    except NotImplementedError:
        raise InputError("A needs an rmatvec: every solver applies its adjoint") from None
    except FloatingPointError:
        raise InputError("A is all zeros, or holds NaN or inf") from None
    return solve(chosen, operator, values.ravel().astype(float), options)
