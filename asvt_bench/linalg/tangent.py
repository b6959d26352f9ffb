"""The tangent space to the matrices of one rank, where Riemannian and Gauss-Newton steps lie."""

import numpy as np

from asvt_bench.linalg.dense import inner, orthonormal, product, svd
from asvt_bench.linalg.krylov import Map
from asvt_bench.linalg.lowrank import LowRank, Matrix, times, transposed_times
from asvt_bench.linalg.partial_svd import Triplets


class Tangent:
    """The matrices dU V.T + U dV.T, for orthonormal U and V.

    A "pair" is dU stacked over dV. A "vector" is a pair in the gauge U.T dU = 0, and has the norm
    of its matrix.
    """

    def __init__(self, U: np.ndarray, V: np.ndarray) -> None:
        self.U = U
        self.V = V
        self.n1 = len(U)
        self.bases = np.vstack((U, V))

    def project_pair(self, pair: np.ndarray) -> np.ndarray:
        """Turn the pair of Y V and Y.T U, in place, into the vector of the projection of Y."""
        pair[: self.n1] -= product(self.U, inner(self.U, pair[: self.n1]))
        return pair

    def fix_gauge(self, pair: np.ndarray) -> np.ndarray:
        """Convert any pair to the vector of the same matrix."""
        core = inner(self.U, pair[: self.n1])
        return pair + np.vstack((product(self.U, -core), product(self.V, core.T)))

    def restrict_map(self, normal: Map) -> Map:
        """Restrict a map on pairs to a map on vectors."""
        return lambda vector: self.project_pair(normal(vector))

    def project(self, Y: Matrix | LowRank) -> np.ndarray:
        """Project a matrix onto this space, as a vector."""
        if isinstance(Y, LowRank):
            pair = Y.left @ inner(Y.right, self.V), Y.right @ inner(Y.left, self.U)
        else:
            pair = times(Y, self.V), transposed_times(Y, self.U)
        return self.project_pair(np.vstack(pair))

    def matrix(self, vector: np.ndarray) -> LowRank:
        """Convert a vector to its matrix, in factors of twice the rank."""
        dU, dV = vector[: self.n1], vector[self.n1 :]
        return LowRank(np.hstack((dU, self.U)), np.hstack((self.V, dV)))


def truncated_svd(X: LowRank, rank: int) -> Triplets:
    """Compute the `rank` leading singular triplets U, s, V, by an SVD of the factors' width."""
    left, right = orthonormal(X.left), orthonormal(X.right)
    u, s, v = svd(inner(left, X.left) @ inner(X.right, right))
    return left @ u[:, :rank], s[:rank], right @ v[:, :rank]
