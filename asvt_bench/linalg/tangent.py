"""The tangent space of the matrices of one rank."""

import numpy as np

from asvt_bench.linalg.dense import inner, orthonormal, product, svd
from asvt_bench.linalg.krylov import Map
from asvt_bench.linalg.lowrank import LowRank, Matrix, times, transposed_times
from asvt_bench.linalg.partial_svd import Triplets


class Tangent:
    """The matrices dU V.T + U dV.T, for orthonormal U and V.

    One is stored as dU over dV, with U.T dU = 0, so that it has the norm of its matrix.
    """

    def __init__(self, U: np.ndarray, V: np.ndarray) -> None:
        self.U, self.V, self.n1 = U, V, len(U)
        self.bases = np.vstack((U, V))

    def gauged(self, pair: np.ndarray) -> np.ndarray:
        """Y V over Y.T U, turned in place into the projection of Y."""
        pair[: self.n1] -= product(self.U, inner(self.U, pair[: self.n1]))
        return pair

    def regauged(self, pair: np.ndarray) -> np.ndarray:
        """Any dU over dV, as this space stores the same matrix."""
        core = inner(self.U, pair[: self.n1])
        return pair + np.vstack((product(self.U, -core), product(self.V, core.T)))

    def restricted(self, normal: Map) -> Map:
        """A map on pairs, as a map on this space."""
        return lambda vector: self.gauged(normal(vector))

    def project(self, Y: Matrix | LowRank) -> np.ndarray:
        if isinstance(Y, LowRank):
            pair = Y.left @ inner(Y.right, self.V), Y.right @ inner(Y.left, self.U)
        else:
            pair = times(Y, self.V), transposed_times(Y, self.U)
        return self.gauged(np.vstack(pair))

    def matrix(self, vector: np.ndarray) -> LowRank:
        return LowRank(
            np.hstack((vector[: self.n1], self.U)), np.hstack((self.V, vector[self.n1 :]))
        )


def truncated(X: LowRank, rank: int) -> Triplets:
    """The leading singular triplets, by an SVD of the factors' width."""
    left, right = orthonormal(X.left), orthonormal(X.right)
    u, s, v = svd(inner(left, X.left) @ inner(X.right, right))
    return left @ u[:, :rank], s[:rank], right @ v[:, :rank]
