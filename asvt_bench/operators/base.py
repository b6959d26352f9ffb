"""What a solver may ask of a measurement map."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, times, to_dense, transposed_times
from asvt_bench.linalg.sparse import SparseMatrix

EVEN_LINE = 90  # samples in a row or column from which it no longer limits the step


class Operator(ABC):
    """A linear map from n1 x n2 matrices to m measurements, scaled to spectral norm 1."""

    shape: tuple[int, int]
    size: int
    """m, the number of measurements."""
    gain: float
    """The mean eigenvalue of A*A. For entry sampling it is the sampling ratio p."""
    evenness: float
    """In (0, 1]: 1 when every row and column is measured so well that long steps are safe."""
    scale: float = 1.0
    """The caller's map is `scale` times this one."""

    @abstractmethod
    def __call__(self, matrix: LowRank | np.ndarray) -> np.ndarray:
        """Compute A(X)."""

    @abstractmethod
    def fast_adjoint(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        """Compute the adjoint A*(y), in whichever form multiplies fastest."""

    @abstractmethod
    def least_norm(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        """Find A^+(y), the smallest X with A(X) = y, in whichever form multiplies fastest."""

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """Compute A*(y) as an n1 x n2 array."""
        return to_dense(self.fast_adjoint(values))

    def adjoint_to_threshold(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        """Compute A*(y), in the form that is quickest to threshold."""
        return self.fast_adjoint(values)

    def project(self, matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Find the X nearest to `matrix` with A(X) = y."""
        return matrix + to_dense(self.least_norm(values - self(matrix)))

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None = None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Make the map J.T W J, where J is the Jacobian of A(L R.T) and W holds the `weights`.

        `factors` is L stacked over R. The map takes and returns a move dL stacked over dR.
        """
        n1 = self.shape[0]
        L, R = factors[:n1], factors[n1:]

        def apply(move: np.ndarray) -> np.ndarray:
            dL, dR = move[:n1], move[n1:]
            measured = self(LowRank(np.hstack((dL, L)), np.hstack((R, dR))))
            return self.gradient(factors, measured if weights is None else measured * weights)

        return apply

    def gradient(self, factors: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Compute J.T y, which is A*(y) R stacked over A*(y).T L."""
        n1 = self.shape[0]
        L, R = factors[:n1], factors[n1:]
        adjoint = self.fast_adjoint(values)
        return np.vstack((times(adjoint, R), transposed_times(adjoint, L)))

    def whiten(self, values: np.ndarray) -> tuple["Operator", np.ndarray] | None:
        """Return the same constraints A(X) = y with nearly orthonormal rows, as a new A and y.

        Return None where that is not needed, or not cheap.
        """
        return None

    def line_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the measurements of each row and of each column. A general map shares them
        evenly.
        """
        n1, n2 = self.shape
        return np.full(n1, self.size / n1), np.full(n2, self.size / n2)

    def line_energies(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the squared norms of the rows and of the columns of A*(y)."""
        squares = self.adjoint(values) ** 2
        return squares.sum(axis=1), squares.sum(axis=0)

    @property
    def is_complete(self) -> bool:
        """Whether it measures the whole matrix, so that nothing is missing."""
        return self.gain >= 1

    @property
    def adjoint_gain(self) -> float:
        """The mean of |A*(y)|^2 / |y|^2. It is 1 for entry sampling."""
        return self.gain * math.prod(self.shape) / self.size

    @property
    def fewest_per_line(self) -> float:
        """The fewest measurements that bear on any one row or column."""
        return math.inf

    def determines(self, rank: int) -> bool:
        """Tell whether a fit of this rank to the measurements can determine the matrix."""
        return not self.interpolates(rank)

    def degrees_of_freedom(self, rank: int) -> int:
        """Count those of a matrix of this shape and rank."""
        return rank * (sum(self.shape) - rank)

    @property
    def highest_rank(self) -> int:
        """The highest rank with no more degrees of freedom than measurements, and at least 1."""
        ranks = range(1, min(self.shape) + 1)
        return max(bisect_right(ranks, self.size, key=self.degrees_of_freedom), 1)

    def interpolates(self, rank: int) -> bool:
        """Tell whether a matrix of this rank can fit any measurements, so a fit proves nothing."""
        return self.degrees_of_freedom(rank) >= self.size and self.size < math.prod(self.shape)
