"""Checks what a user's solver gives as an estimate, and converts it to what the loop takes.

An estimate X comes in one of three forms, as an array or a tuple of parts:

    matrix    X
    factors   (L, R), for X = L @ R.T
    svd       (U, s, Vt), for X = U @ diag(s) @ Vt

A solver may declare its form, as `returns`, and any further parts are then ignored. Otherwise the
number of parts tells the form, and what could mean two things is refused. After the parts may come
a dict of the solver's own values, as in `X, {"iterations": 28}`.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from asvt_bench.errors import InputError, one_of
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import ITERATIONS, Problem

Form = Literal["matrix", "factors", "svd"]
PART_COUNTS = {"matrix": 1, "factors": 2, "svd": 3}
"""How many parts each form has."""
HOW_TO_DECLARE_FORM = (
    "In its YAML file, write 'returns: matrix' if the first is the estimate, 'returns: factors' "
    "or 'returns: svd'. On a Python function, set the attribute `returns`"
)
_REAL_KINDS = "fiu"  # NumPy's codes for floats, integers and unsigned integers
_REAL_OR_COMPLEX_KINDS = "fiuc"


class SolverOutputError(InputError):
    """A user's solver produced something that is not an estimate of the matrix."""


def ends_in_values(output: Any) -> bool:
    """Tell whether a solver's output is an estimate that is followed by a dict."""
    return isinstance(output, tuple) and len(output) > 1 and isinstance(output[-1], Mapping)


def split_off_values(output: Any) -> tuple[Any, dict[str, float]]:
    """Return the estimate in a solver's output, and apart from it the values that it reports."""
    if not ends_in_values(output):
        return output, {}
    *parts, reported = output
    estimate = parts[0] if len(parts) == 1 else tuple(parts)
    return estimate, read_values(reported)


def read_values(reported: Mapping[Any, Any]) -> dict[str, float]:
    """Take the single real numbers from what a solver reports. A log or a message is left out."""
    values = {}
    for name, value in reported.items():
        is_scalar_array = getattr(value, "shape", None) == ()
        number = value.item() if is_scalar_array else value
        if isinstance(number, Real):
            values[str(name)] = float(number)
    if not 0 <= values.get(ITERATIONS, 0) < math.inf:
        raise SolverOutputError(f"the solver reports {values[ITERATIONS]} iterations")
    return values


class EstimateReader:
    """Reads the estimates of one solve. `form` is the one that the solver declares, or None."""

    def __init__(self, problem: Problem, form: str | None) -> None:
        self._problem = problem
        self._declared_form = one_of("returns", form, get_args(Form)) if form else None
        self._has_seen_factors = False

    def read_estimate(self, value: Any, form: str | None = None) -> LowRank | np.ndarray:
        """Check what the solver gave, and return a copy in the loop's units.

        `form` overrides the declared form, for this value alone. Raises SolverOutputError.
        """
        if form is None:
            form = self._declared_form
        parts = self._split_into_arrays(value, form)
        if form is None:
            form = self._infer_form(parts)
        if form is None or not self._has_numeric_parts(parts, form):
            raise self._make_error(value, parts)
        if not all(np.isfinite(part).all() for part in parts):
            raise SolverOutputError("the solver's estimate holds NaN or inf")

        shape = self._problem.A.shape
        unit = self._problem.unit
        dtype = complex if self._problem.is_complex else float
        if form == "matrix":
            if parts[0].shape != shape:
                raise self._make_error(value, parts)
            return parts[0].astype(dtype) / unit
        left, right = _svd_to_factors(*parts) if form == "svd" else parts
        if not _are_factors_of_shape(left, right, shape):
            raise self._make_error(value, parts)
        return LowRank(left.astype(dtype) / unit, right.astype(dtype))

    def _split_into_arrays(self, value: Any, form: str | None) -> list[np.ndarray]:
        """Convert to arrays the parts that the form has, or all of them if it is not known."""
        outputs = value if isinstance(value, tuple) else (value,)
        if form is not None:
            outputs = outputs[: PART_COUNTS[form]]
        parts = [np.asarray(output) for output in outputs]

        # A signal is a matrix of one row or column, and its estimate may be a plain vector.
        shape = self._problem.A.shape
        is_one_vector = len(parts) == 1 and parts[0].shape == (max(shape),)
        if 1 in shape and is_one_vector:
            return [parts[0].reshape(shape)]
        return parts

    def _infer_form(self, parts: list[np.ndarray]) -> str | None:
        """Tell the form from the number of parts. None: only a declared form has so many.

        Two parts of the problem's shape are ambiguous, unless this solve has given factors before.
        """
        if len(parts) == PART_COUNTS["matrix"]:
            return "matrix"
        if len(parts) != PART_COUNTS["factors"]:
            return None
        both_are_full_size = all(part.shape == self._problem.A.shape for part in parts)
        if both_are_full_size and not self._has_seen_factors:
            raise SolverOutputError(
                "Two matrices of the problem's shape may be factors, or low rank plus sparse. "
                + HOW_TO_DECLARE_FORM
            )
        self._has_seen_factors = True
        return "factors"

    def _has_numeric_parts(self, parts: list[np.ndarray], form: str) -> bool:
        """Tell whether all the form's parts are there, and hold the problem's kind of number."""
        kinds = _REAL_OR_COMPLEX_KINDS if self._problem.is_complex else _REAL_KINDS
        return len(parts) == PART_COUNTS[form] and all(part.dtype.kind in kinds for part in parts)

    def _make_error(self, value: Any, parts: list[np.ndarray]) -> SolverOutputError:
        """Make the error that says what a solver must give, and what this one gave."""
        n1, n2 = self._problem.A.shape
        real = "" if self._problem.is_complex else "real "
        found = ", ".join(f"{part.dtype} of shape {part.shape}" for part in parts)
        message = (
            f"a solver must give a {real}{n1}x{n2} array or a pair (L, R) with X = L @ R.T, "
            f"not {type(value).__name__} ({found})"
        )
        if isinstance(value, tuple) and len(value) > 1:
            message += f". {HOW_TO_DECLARE_FORM}"
        return SolverOutputError(message)


def _are_factors_of_shape(left: np.ndarray, right: np.ndarray, shape: tuple[int, int]) -> bool:
    """Tell whether left @ right.T is a matrix of this shape."""
    if left.ndim != 2 or right.ndim != 2:
        return False
    return left.shape[1] == right.shape[1] and (len(left), len(right)) == shape


def _svd_to_factors(U: np.ndarray, S: np.ndarray, Vt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Convert an SVD to factors (L, R) with X = L @ R.T.

    S holds the singular values as a diagonal matrix, or as a vector, row or column. In the latter
    case U and Vt may have more singular vectors than S has values, as a full SVD does.
    """
    if U.ndim == 2 and Vt.ndim == 2:
        if S.shape == (U.shape[1], len(Vt)):
            return U @ S, Vt.T
        rank = S.size
        is_vector = max(S.shape, default=1) == rank
        if is_vector and rank <= min(U.shape[1], len(Vt)):
            return U[:, :rank] * S.ravel(), Vt[:rank].T
    raise SolverOutputError(f"shapes {U.shape}, {S.shape} and {Vt.shape} are no U, S and V'")
