"""What the search asks of a structure, and the two ways to solve for a Gauss-Newton step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from asvt_bench.linalg.krylov import Map, solved
from asvt_bench.linalg.lowrank import LowRank

Solve = Callable[[np.ndarray, float, float], tuple[np.ndarray, int]]
"""(residual, damping, tolerance) -> the damped least-squares step, and the steps that it took."""
Lines = tuple[np.ndarray, np.ndarray]
INNER_STEPS = 3000  # enough for a long thin network, whose slowest bends converge last


class Parametrised(ABC):
    """One matrix of a structure. It is never changed: each method makes another.

    `b` are the measurements to fit, and `weights` are 0 on their outliers and else 1.
    """

    rank: int
    measured: np.ndarray
    unknowns: int
    """Real ones if the measurements are real, and else complex ones."""
    surcharge: float = 0.0
    """The noise variances that its components gained by being the best of many places."""
    patience: int = 0
    """The first steps, in which a small gain is no sign of rest."""

    @abstractmethod
    def estimate(self) -> LowRank: ...

    @abstractmethod
    def linearised(self, weights: np.ndarray) -> Solve: ...

    @abstractmethod
    def moved(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self: ...

    @abstractmethod
    def wider(self, residual: np.ndarray, weights: np.ndarray, most: int) -> Iterator[Self]:
        """Starts of a higher rank, up to `most`, the likeliest first."""

    @abstractmethod
    def narrower(self, b: np.ndarray, weights: np.ndarray) -> Self:
        """Without its weakest component."""

    @abstractmethod
    def nearest(self, matrix: np.ndarray, rank: int) -> Self:
        """The parameters of a whole matrix that has this structure."""

    def restarted(self, b: np.ndarray, weights: np.ndarray, rank: int | None) -> Self | None:
        """A dearer start that owes nothing to this one, for when the search ends in doubt."""
        return None

    def mended(self, b: np.ndarray, weights: np.ndarray) -> Self | None:
        """With some parts moved further than a descent could."""
        return None

    def ambiguous(self, b: np.ndarray, weights: np.ndarray, noise: float) -> Lines | None:
        """The rows and columns in which a distant fit, as good within the noise, differs."""
        return None

    def outliers_among(self, suspects: np.ndarray, misses: np.ndarray) -> np.ndarray:
        """Of the measurements far above the median miss, those that no late part explains."""
        return suspects

    def like_gaps(self) -> tuple[np.ndarray, float] | None:
        """Measurements as hard to predict as the remotest missing entries, and their share."""
        return None

    @abstractmethod
    def unidentifiable(self, weights: np.ndarray, rng: np.random.Generator) -> Lines | None:
        """The rows and columns in which another matrix of this rank, measured alike, differs."""


def directly(jacobian: np.ndarray) -> Solve:
    """For few unknowns. Each is damped by its own curvature, as Marquardt has it."""
    gram = jacobian.conj().T @ jacobian
    curvatures = np.diag(np.where(gram.diagonal().real > 0, gram.diagonal().real, 1))

    def solve(residual: np.ndarray, damping: float, tol: float) -> tuple[np.ndarray, int]:
        return np.linalg.solve(gram + damping * curvatures, (residual.conj() @ jacobian).conj()), 1

    return solve


def iteratively(normal: Map, gradient: Map, metric: Map, inverse: Map) -> Solve:
    """By conjugate gradients. `metric` is a rough form of `normal`, which damps the step."""

    def solve(residual: np.ndarray, damping: float, tol: float) -> tuple[np.ndarray, int]:
        def damped(step: np.ndarray) -> np.ndarray:
            return np.asarray(normal(step) + damping * metric(step))

        return solved(damped, gradient(residual), tol, INNER_STEPS, inverse)

    return solve
