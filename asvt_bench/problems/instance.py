"""A problem as it is solved and scored, and how a problem function's answer becomes one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.tables.arrays import as_canonical_csr, in_floats
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.operators import Operator, Sampling
from asvt_bench.operators.checked import checked_map, checked_measurements, general_map

_ROUNDING = 1e-6  # a relative residual that single precision can leave


@dataclass(frozen=True)
class Instance:
    A: Operator
    b: np.ndarray
    truth: Any
    """A LowRank or an array; or for real data the `Split` that knows the scored cells."""
    column_weights: np.ndarray | None = None
    """What each column of the error, and of the truth, is multiplied by for scoring."""
    honest: np.ndarray | None = None
    """Which measurements are inliers. None: all."""
    observed: Observations | None = None
    """With these, it is solved as `complete` solves a user's data."""
    table: TypedTable | None = None
    scores_diagonal: bool = True
    """Not where it is seen, and no part of the low rank, which is all that most solvers return."""


def _matrix(what: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    array = np.asanyarray(value)
    array = array.reshape(shape) if 1 in shape and array.shape == (max(shape),) else array
    if array.dtype.kind not in "fiubc" or array.ndim != 2:
        got = f"{array.dtype} of shape {array.shape}"
        raise InputError(f"{what} must be a real matrix, or a complex one, not {got}")
    return np.array(np.ma.filled(in_floats(array), np.nan), order="C")


def _require_shape(what: str, found: tuple[int, ...], shape: tuple[int, int]) -> None:
    if found != shape:
        raise InputError(f"{what} has shape {found}, and the shape asked for is {shape}")


def _truth(value: Any, shape: tuple[int, int]) -> LowRank | np.ndarray:
    is_pair = isinstance(value, tuple) and len(value) == 2
    parts = [_matrix("its truth", part, shape) for part in (value if is_pair else [value])]
    if is_pair and parts[0].shape[1] != parts[1].shape[1]:
        raise InputError("the factors (L, R) of its truth L @ R.T must have as many columns")
    truth = LowRank(*parts) if is_pair else parts[0]
    _require_shape("its truth", truth.shape, shape)
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError("its truth holds NaN or inf")
    if not all(part.any() for part in parts):
        raise InputError("its truth is zero, so no error is relative to it")
    return truth


def _sampled(data: Any, shape: tuple[int, int]) -> tuple[Operator, np.ndarray]:
    is_sparse = scipy.sparse.issparse(data)
    data = in_floats(as_canonical_csr(data)) if is_sparse else _matrix("its data", data, shape)
    _require_shape("its data", data.shape, shape)
    A, b = (Sampling.from_csr if is_sparse else Sampling.from_dense)(data)
    if not A.size or not np.isfinite(b).all():
        raise InputError("its data holds inf" if A.size else "every entry of its data is missing")
    return A, b


def _mapped(truth: np.ndarray, matrix: Any, values: Any) -> tuple[Operator, np.ndarray]:
    matrix = checked_map(matrix)
    b = checked_measurements(matrix, values, truth.shape)
    by_columns, by_rows = (norm(matrix @ truth.ravel(order) - b) for order in ("F", "C"))
    if by_rows < _ROUNDING * by_columns:
        raise InputError("its b is A @ X.ravel(), and A must act on X.ravel(order='F')")
    return general_map(matrix, truth.shape), b


def instance_of(returned: Any, shape: tuple[int, int]) -> Instance:
    if isinstance(returned, Instance):
        return returned
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        raise InputError(
            f"it must return (truth, data) or (truth, A, b), not {type(returned).__name__}"
        )
    truth, seen = _truth(returned[0], shape), returned[1:]
    A, b = _sampled(seen[0], shape) if len(seen) == 1 else _mapped(to_dense(truth), *seen)
    return Instance(A, b, truth)
