"""A problem that has been drawn, and how the answer of a user's problem function becomes one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.operators import Operator, Sampling
from asvt_bench.operators.checked import check_map, check_measurements, general_map
from asvt_bench.operators.stored_entries import collect_observed_entries, list_stored_entries

_ROUNDING = 1e-6  # a relative residual that single precision can leave
_NUMERIC_KINDS = "fiubc"  # NumPy's codes for floats, integers, truth values and complex numbers

Shape = tuple[int, int]


@dataclass(frozen=True)
class Instance:
    """A drawn problem: the map `A` and the measurements `b` for a solver, and the truth."""

    A: Operator
    b: np.ndarray
    truth: Any
    """The true matrix, as a LowRank or an array. No solver sees it."""
    column_weights: np.ndarray | None = None
    """What each column of the error, and of the truth, is multiplied by for scoring."""
    inliers: np.ndarray | None = None
    """Which measurements are inliers. None: all of them."""
    scores_diagonal: bool = True
    """False if the diagonal is seen and is no part of the low rank, which most solvers return."""
    side_information: Mapping[str, Any] = field(default_factory=dict)
    """Further inputs by name, for the solvers that name them."""


def read_instance(returned: Any, shape: Shape) -> Instance:
    """Check what a problem function has returned, and convert it to an Instance.

    A user's function returns (truth, data) or (truth, A, b). The truth is a matrix, or factors
    (L, R). The data has NaN for the missing entries, or is sparse. `A` acts on the stacked columns.
    A dict of side information may follow either.
    """
    if isinstance(returned, Instance):
        return returned
    is_sequence = isinstance(returned, tuple | list) and len(returned) > 0
    side_information = {}
    if is_sequence and type(returned[-1]) is dict:  # a sparse matrix may be a subclass of dict
        *returned, side_information = returned
    if not is_sequence or len(returned) not in (2, 3):
        raise InputError(
            f"it must return (truth, data) or (truth, A, b), not {type(returned).__name__}"
        )
    truth = _read_truth(returned[0], shape)
    if len(returned) == 2:
        A, b = _read_samples(returned[1], shape)
    else:
        A, b = _read_general_map(returned[1], returned[2], to_dense(truth))
    return Instance(A, b, truth, side_information=side_information)


def _choose_float_type(values: Any) -> type:
    return complex if values.dtype.kind == "c" else float


def _read_matrix(name: str, value: Any, shape: Shape) -> np.ndarray:
    """Copy a value to a matrix in double precision, with NaN for any masked entry.

    A vector is taken for a problem of one row or column. `name` is the value's, for messages.
    """
    array = np.asanyarray(value)
    if 1 in shape and array.shape == (max(shape),):
        array = array.reshape(shape)
    if array.dtype.kind not in _NUMERIC_KINDS or array.ndim != 2:
        found = f"{array.dtype} of shape {array.shape}"
        raise InputError(f"{name} must be a real matrix, or a complex one, not {found}")
    floats = array.astype(_choose_float_type(array), copy=False)
    return np.array(np.ma.filled(floats, np.nan), order="C")


def _require_shape(name: str, found: tuple[int, ...], shape: Shape) -> None:
    if found != shape:
        raise InputError(f"{name} has shape {found}, and the shape asked for is {shape}")


def _read_truth(value: Any, shape: Shape) -> LowRank | np.ndarray:
    """Read the true matrix, which is given whole or as a pair of factors."""
    truth: LowRank | np.ndarray
    if isinstance(value, tuple) and len(value) == 2:
        left = _read_matrix("its truth", value[0], shape)
        right = _read_matrix("its truth", value[1], shape)
        if left.shape[1] != right.shape[1]:
            raise InputError("the factors (L, R) of its truth L @ R.T must have as many columns")
        truth = LowRank(left, right)
        arrays = [left, right]
    else:
        truth = _read_matrix("its truth", value, shape)
        arrays = [truth]
    _require_shape("its truth", truth.shape, shape)
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("its truth holds NaN or inf")
    if not all(array.any() for array in arrays):
        raise InputError("its truth is zero, so no error is relative to it")
    return truth


def _read_samples(data: Any, shape: Shape) -> tuple[Operator, np.ndarray]:
    """Read the seen entries of a sparse matrix, or of a dense one with NaN for the missing."""
    if scipy.sparse.issparse(data):
        _require_shape("its data", data.shape, shape)
        A, b = Sampling.from_csr(_convert_to_csr(data))
    else:
        matrix = _read_matrix("its data", data, shape)
        _require_shape("its data", matrix.shape, shape)
        A, b = Sampling.from_dense(matrix)
    if A.size == 0:
        raise InputError("every entry of its data is missing")
    if not np.isfinite(b).all():
        raise InputError("its data holds inf")
    return A, b


def _convert_to_csr(data: Any) -> Any:
    """Convert a sparse matrix to CSR in double precision, with each observed entry once."""
    rows, cols, values = list_stored_entries(data)
    values = values.astype(_choose_float_type(values), copy=False)
    return collect_observed_entries(rows, cols, values, data.shape, "row {}, column {}".format)


def _read_general_map(matrix: Any, values: Any, truth: np.ndarray) -> tuple[Operator, np.ndarray]:
    """Read a map and its measurements, and refuse one that stacks rows in place of columns."""
    matrix = check_map(matrix)
    b = check_measurements(matrix, values, truth.shape)
    residual_by_columns = norm(matrix @ truth.ravel(order="F") - b)
    residual_by_rows = norm(matrix @ truth.ravel(order="C") - b)
    if residual_by_rows < _ROUNDING * residual_by_columns:
        raise InputError("its b is A @ X.ravel(), and A must act on X.ravel(order='F')")
    return general_map(matrix, truth.shape), b
