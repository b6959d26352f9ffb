"""Families of models for data that no low-rank matrix fits exactly.

Each is a generator that goes from strong regularisation to weak, one iteration at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.fit import Fit, Shrinkage
from asvt_bench.solvers.auto.probe import Probe, noise_edge

LEVEL_FACTOR = 0.75
LEVEL_STEPS = 12
CAREFUL_RANK = 6  # shrinkage steadies thin lines, so careful steps pay only while cheap
LEVELS = 40
NOISE_STEPS = 40
MAX_UNKNOWNS = 4  # for each sample; beyond that a higher rank costs time and predicts no better


@dataclass(frozen=True)
class Stage:
    X: LowRank
    loss: float
    """The sum of squared residuals on the fitted measurements."""
    held_residual: np.ndarray
    settled: bool
    """Whether this is the last iteration at its level of regularisation."""


def at_noise_path(start: Fit, held: np.ndarray) -> Iterator[Stage]:
    """The rank that the noise edge gave, shrunk less and less."""
    fit = start.branch()
    fit.retarget(start.b, held)
    for concavity in (0.7, 1.5, 4):
        for step in range(NOISE_STEPS):
            fall = fit.descend(Shrinkage(noise_edge(fit), concavity), careful=fit.has_thin_lines)
            settled = (step >= 1 and fall < 2e-4) or step == NOISE_STEPS - 1
            yield Stage(fit.X, fit.loss, fit.held_residual, settled)
            if settled:
                break


class Offsets:
    """A grand mean, and row and column offsets shrunk by how much each line's samples say."""

    def __init__(self, A: Sampling, held: np.ndarray, dtype: np.dtype) -> None:
        self._A = A
        self._fitted = np.ones(A.size, dtype)
        self._fitted[held] = 0
        self._counts = A.pattern.line_sums(self._fitted)
        self._mean = 0.0
        self._offsets = [np.zeros(n, dtype) for n in A.shape]

    def absorb(self, residual: np.ndarray) -> np.ndarray:
        """Move what offsets can explain out of `residual`, and return the rest."""
        residual = residual * self._fitted
        shift = float(residual.sum(dtype=float)) / int(self._counts[0].sum(dtype=float))
        self._mean += shift
        residual -= shift * self._fitted
        for side, lines in enumerate((self._A.rows, self._A.cols)):
            counts, old = self._counts[side], self._offsets[side]
            sums = self._A.pattern.line_sums(residual)[side] + counts * old
            noise = norm(residual) ** 2 / float(counts.sum())
            # Empirical Bayes: the offsets' variance is what their sums show beyond the noise.
            spread = float(np.sum(sums**2 / np.maximum(counts, 1)) - noise * len(counts))
            ridge = noise * float(counts.sum()) / max(spread, 1e-6 * noise + 1e-30)
            self._offsets[side] = sums / (counts + ridge + 1e-6)
            residual -= (self._offsets[side] - old)[lines] * self._fitted
        return residual

    def values(self) -> np.ndarray:
        return self._mean + self._offsets[0][self._A.rows] + self._offsets[1][self._A.cols]

    def added_to(self, X: LowRank) -> LowRank:
        rows, cols = self._offsets
        return LowRank(
            np.column_stack((X.left, rows + self._mean, np.ones_like(rows))),
            np.column_stack((X.right, np.ones_like(cols), cols)),
        )


def shrinkage_path(
    A: Sampling, b: np.ndarray, concavity: float, top: float, held: np.ndarray
) -> Iterator[Stage]:
    """Offsets plus a shrunken low-rank part, with the threshold falling from `top`."""
    offsets = Offsets(A, held, b.dtype)
    offsets.absorb(offsets.absorb(b))
    fit = Fit(A, b - offsets.values(), held)
    probe, room = Probe(fit), max(MAX_UNKNOWNS * A.size // sum(A.shape), 2)
    yield Stage(offsets.added_to(fit.X), fit.loss, fit.held_residual, True)
    for level in range(1, LEVELS):
        shrinkage = Shrinkage(top * LEVEL_FACTOR**level, concavity)
        if shrinkage.tau < 1e-6 * top:
            return
        for step in range(LEVEL_STEPS):
            if step in (0, 3):
                u, s, v = probe.look(fit, whiten=False)
                count = min(int(np.count_nonzero(s > 1.01 * shrinkage.tau)), room - fit.rank)
                if count > 0:
                    size = (s[:count] - 0.9 * shrinkage.tau) / fit.gain
                    fit.admit(u[:, :count], size, v[:, :count])
                    probe.discard(count)
            fall = fit.descend(shrinkage, careful=fit.has_thin_lines and fit.rank <= CAREFUL_RANK)
            settled = (step > 3 and fall < 5e-4) or step == LEVEL_STEPS - 1
            yield Stage(offsets.added_to(fit.X), fit.loss, fit.held_residual, settled)
            if settled:
                break
        offsets.absorb(fit.residual)
        fit.retarget(b - offsets.values(), held)


def centred_top(A: Sampling, b: np.ndarray) -> float:
    """The threshold at which the first component would join the offsets."""
    offsets = Offsets(A, np.zeros(0, int), b.dtype)
    return max(spectral_norm(A.lift(offsets.absorb(offsets.absorb(b))), sweeps=3), 1e-20)
