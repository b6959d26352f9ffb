"""X = F S F* under a general map, where S is a diagonal of signs: semidefinite, or Hermitian."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy.linalg

from asvt_bench.auto.factored.outliers import MEDIANS, median_residual
from asvt_bench.auto.search.certificate import LIMIT
from asvt_bench.auto.structures.fitting.parametrised import Lines, Parametrised, Solve, iteratively
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator

FAINT = 1e-6  # of the largest component: a fainter one is damped as if it were that large


@dataclass
class Gram(Parametrised):
    A: Operator
    is_definite: bool
    F: np.ndarray
    signs: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        self.rank, self.measured = len(self.signs), self.A(self.estimate())
        if self.F.dtype.kind == "c":  # such measurements are mostly real, as intensities are
            self.unknowns = 2 * self.F.size - self.rank**2
        else:
            self.unknowns = self.F.size - self.rank * (self.rank - 1) // 2

    def estimate(self) -> LowRank:
        return LowRank(self.F * self.signs, self.F.conj())

    def _change(self, step: np.ndarray) -> np.ndarray:
        half = (step * self.signs) @ self.F.conj().T
        return np.asarray(half + half.conj().T)

    def _lifted(self, values: np.ndarray) -> np.ndarray:
        lifted = self.A.adjoint(values)
        return np.asarray(lifted + lifted.conj().T)

    def linearised(self, weights: np.ndarray) -> Solve:
        metric = self.F.conj().T @ self.F
        metric = self.A.gain * (metric + FAINT * metric.trace().real * np.eye(self.rank))
        metric = metric * np.outer(self.signs, self.signs)
        inverse = np.linalg.inv(metric)

        def gradient(residual: np.ndarray) -> np.ndarray:
            return np.asarray(self._lifted(residual * weights) @ self.F * self.signs)

        return iteratively(
            lambda step: gradient(self.A(self._change(step))),
            gradient,
            lambda step: step @ metric,
            lambda step: step @ inverse,
        )

    def moved(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return replace(self, F=self.F + step)

    def wider(self, residual: np.ndarray, weights: np.ndarray, most: int) -> Iterator[Self]:
        """The leading eigenvector of the residual's adjoint, at its best length.

        A few large measurements would make a component of their own, and so are clipped.
        """
        limit = MEDIANS / 2 * median_residual(residual, residual)
        clipped = residual * np.minimum(1, limit / np.maximum(np.abs(residual), 1e-300))
        level = self.A(np.eye(len(self.F))) * weights  # intensities are all positive on it
        clipped = clipped - level * np.vdot(level, clipped).real / (norm(level) ** 2 or 1)
        values, vectors = scipy.linalg.eigh(self._lifted(clipped))
        sign = 1.0 if self.is_definite or values[-1] > -values[0] else -1.0
        vector = vectors[:, -1:] if sign > 0 else vectors[:, :1]
        own = self.A(LowRank(vector, vector.conj())) * weights
        length = abs(np.vdot(own, residual).real / (norm(own) ** 2 or 1)) ** 0.5
        yield replace(self, F=np.hstack((self.F, length * vector)), signs=np.r_[self.signs, sign])

    def narrower(self, b: np.ndarray, weights: np.ndarray) -> Self:
        return self.nearest(self.estimate().to_dense(), self.rank - 1)

    def nearest(self, matrix: np.ndarray, rank: int) -> Self:
        values, vectors = np.linalg.eigh(matrix.astype(self.F.dtype))
        kept = np.argsort(-(values if self.is_definite else np.abs(values)))[:rank]
        signs = np.where(self.is_definite | (values[kept] > 0), 1.0, -1.0)
        return replace(self, F=vectors[:, kept] * np.abs(values[kept]) ** 0.5, signs=signs)

    def unidentifiable(self, weights: np.ndarray, rng: np.random.Generator) -> Lines | None:
        """The search's certificate: a random move must be found again from its measurements."""
        move = rng.standard_normal(self.F.shape)
        if self.F.dtype.kind == "c":
            move = move + 1j * rng.standard_normal(self.F.shape)
        found = self.linearised(weights)(self.A(self._change(move)), 0, LIMIT**3)[0]
        unseen = np.linalg.norm(self._change(move - found), axis=1)
        if unseen.max() <= LIMIT * norm(self.F):
            return None
        return (np.flatnonzero(unseen > unseen.max() / 10),) * 2
