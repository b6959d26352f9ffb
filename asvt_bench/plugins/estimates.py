"""Reads what a user's solver gives as an estimate. What could mean two things is refused."""

from typing import Any, Literal, get_args

import numpy as np

from asvt_bench.errors import InputError, one_of
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Problem

Form = Literal["matrix", "factors", "svd"]
"""The first part is X; or X = L @ R.T; or X = U @ diag(s) @ Vt. Further parts are ignored."""
PARTS = {"matrix": 1, "factors": 2, "svd": 3}
DECLARE = (
    "In its YAML file, write 'returns: matrix' if the first is the estimate, 'returns: factors' "
    "or 'returns: svd'. On a Python function, set the attribute `returns`"
)


class SolverOutputError(InputError):
    """A user's solver produced something that is not an estimate of the matrix."""


class Reader:
    """For one solve. A solver that has given plain factors is known to give factors."""

    def __init__(self, problem: Problem, form: str | None) -> None:
        self._problem, self._gave_factors = problem, False
        self._form = form and one_of("returns", form, get_args(Form))

    def _undeclared(self, parts: list[np.ndarray]) -> str | None:
        shape = self._problem.A.shape
        if [part.shape for part in parts] == [shape, shape] and not self._gave_factors:
            both = "Two matrices of the problem's shape may be factors, or low rank plus sparse"
            raise SolverOutputError(f"{both}. {DECLARE}")
        self._gave_factors |= len(parts) == PARTS["factors"]
        return {1: "matrix", 2: "factors"}.get(len(parts))

    def estimate(self, value: Any, form: str | None = None) -> LowRank | np.ndarray:
        """A checked copy, in the loop's units."""
        shape, unit, form = self._problem.A.shape, self._problem.unit, form or self._form
        given = value if isinstance(value, tuple) else (value,)
        parts = [np.asarray(part) for part in given[: PARTS.get(form or "")]]
        if 1 in shape and len(parts) == 1 and parts[0].shape == (max(shape),):  # a signal
            parts = [parts[0].reshape(shape)]
        got = ", ".join(f"{part.dtype} of shape {part.shape}" for part in parts)
        form, is_complex = form or self._undeclared(parts), self._problem.is_complex
        kinds, dtype = ("fiuc", complex) if is_complex else ("fiu", float)
        if len(parts) == PARTS.get(form or "") and all(p.dtype.kind in kinds for p in parts):
            if not all(np.isfinite(part).all() for part in parts):
                raise SolverOutputError("the solver's estimate holds NaN or inf")
            if form == "matrix" and parts[0].shape == shape:
                return parts[0].astype(dtype) / unit
            left, right = _of_svd(*parts) if form == "svd" else (parts[0], parts[-1])
            is_pair = form != "matrix" and left.ndim == right.ndim == 2
            if is_pair and (len(left), len(right)) == shape and left.shape[1] == right.shape[1]:
                return LowRank(left.astype(dtype) / unit, right.astype(dtype))
        raise SolverOutputError(
            f"a solver must give a {'real ' * (not is_complex)}{shape[0]}x{shape[1]} array or a "
            f"pair (L, R) with X = L @ R.T, not {type(value).__name__} ({got})"
            + f". {DECLARE}"
            * (len(given) > 1)
        )


def _of_svd(U: np.ndarray, S: np.ndarray, Vt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """S is the singular values, or their matrix."""
    if U.ndim == Vt.ndim == 2 and S.shape == (U.shape[1], len(Vt)):
        return U @ S, Vt.T
    if U.ndim == Vt.ndim == 2 and max(S.shape, default=1) == S.size <= min(U.shape[1], len(Vt)):
        return U[:, : S.size] * S.ravel(), Vt[: S.size].T
    raise SolverOutputError(f"shapes {U.shape}, {S.shape} and {Vt.shape} are no U, S and V'")
