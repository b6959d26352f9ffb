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
        """Find the matrices that balance L and R, from the SVD of one small matrix.

        Write L = Q_L T_L and R = Q_R T_R, with orthonormal Q and triangular T, and take the SVD
        T_L T_R.T = u diag(sigma) v.T. Then X = (Q_L u) diag(sigma) (Q_R v).T is the SVD of X, and

            left  = T_R.T v / sqrt(sigma)    gives    L @ left  = Q_L u sqrt(sigma)
            right = T_L.T u / sqrt(sigma)    gives    R @ right = Q_R v sqrt(sigma).

        Neither Q is needed, since T_L is Cholesky's factor of L.T L, and T_R that of R.T R.
        """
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
