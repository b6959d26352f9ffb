"""Balancing the factors of X = L R.T, so that L.T L = R.T R = diag(sigma), without changing X."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from asvt_bench.linalg.dense import inner, product, svd

_ROUNDING = 1e-14  # of the largest singular value


@dataclass(frozen=True)
class Rebalancing:
    """The small matrices for which L @ left and R @ right are balanced factors of X."""

    left: np.ndarray
    right: np.ndarray
    sigma: np.ndarray
    """The singular values of X, largest first. Those at rounding level are dropped."""

    @classmethod
    def from_factors(cls, L: np.ndarray, R: np.ndarray, dtype: np.dtype) -> Self:
        """Find them from the SVD of the product of the triangular factors of L and R."""
        left_triangle, left_failed = lapack.dpotrf(inner(L, L))
        right_triangle, right_failed = lapack.dpotrf(inner(R, R))
        if left_failed or right_failed:  # unlike Cholesky's method, QR copes with a singular factor
            left_triangle = np.linalg.qr(L.astype(float), "r")
            right_triangle = np.linalg.qr(R.astype(float), "r")
        u, sigma, v = svd(left_triangle @ right_triangle.T)
        smallest = float(np.finfo(dtype).tiny) ** 0.5  # whose square does not underflow
        is_kept = sigma > max(_ROUNDING * sigma[0], smallest)
        root = np.sqrt(sigma[is_kept])
        left = right_triangle.T @ (v[:, is_kept] / root)
        right = left_triangle.T @ (u[:, is_kept] / root)
        return cls(left.astype(dtype), right.astype(dtype), sigma[is_kept].astype(dtype))

    def apply(self, pair: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Transform the factors (L, R), or a move (dL, dR) of them."""
        return product(pair[0], self.left), product(pair[1], self.right)
