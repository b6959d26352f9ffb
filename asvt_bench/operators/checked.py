"""Checks the A and b that a user gives to `recover`, or that a user's problem returns."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from asvt_bench.errors import InputError
from asvt_bench.operators.general import General


def _number_type(*arrays: Any) -> type:
    """Return `complex` if any of the arrays is complex, and else `float`."""
    is_complex = any(np.dtype(array.dtype).kind == "c" for array in arrays)
    return complex if is_complex else float


def check_map(A: Any) -> Any:
    """Check A, and return it as an array, a CSR matrix or a LinearOperator."""
    if not isinstance(A, LinearOperator) and not scipy.sparse.issparse(A):
        A = np.asarray(A)
    if np.dtype(A.dtype).kind not in "fiubc" or len(A.shape) != 2:
        raise InputError(
            "A must be a two-dimensional array of numbers, sparse matrix or LinearOperator"
        )
    if isinstance(A, LinearOperator):
        return A
    if scipy.sparse.issparse(A):
        A = A.tocsr()
    return A.astype(_number_type(A), copy=False)


def check_measurements(A: Any, b: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check b against A and the shape of X, and return it as a flat copy."""
    n1, n2 = shape
    values = np.asarray(b)
    if A.shape[1] != n1 * n2:
        raise InputError(f"A has {A.shape[1]} columns, but shape {n1}x{n2} has {n1 * n2} entries")
    if values.shape not in ((A.shape[0],), (A.shape[0], 1)) or not values.size:
        raise InputError(f"A has {A.shape[0]} rows, but b has shape {values.shape}")
    if values.dtype.kind not in "fiubc" or not np.isfinite(values).all():
        raise InputError("b must hold finite numbers, with no NaN or inf")
    if values.dtype == np.float32 and _number_type(A) is float:
        # It keeps its type, which tells how it was rounded.
        return values.ravel().copy()
    return values.ravel().astype(_number_type(A, values))


def general_map(A: Any, shape: tuple[int, ...]) -> General:
    """Make the operator of a checked A, for matrices of this shape."""
    try:
        return General(A, (shape[0], shape[1]))
    except NotImplementedError:
        raise InputError("A needs an rmatvec: every solver applies its adjoint") from None
    except FloatingPointError:
        raise InputError("A is all zeros, or holds NaN or inf") from None
