"""Families of models for data that no low-rank matrix fits exactly.

Each is a generator that goes from strong regularisation to weak, one iteration at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.operators import Operator
from asvt_bench.solvers.auto.fit import Fit, Shrinkage
from asvt_bench.solvers.auto.offsets import offsets_for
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


def shrinkage_path(
    A: Operator, b: np.ndarray, concavity: float, top: float, held: np.ndarray
) -> Iterator[Stage]:
    """Offsets plus a shrunken low-rank part, with the threshold falling from `top`."""
    offsets = offsets_for(A, held, b.dtype)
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


def centred_top(A: Operator, b: np.ndarray) -> float:
    """The threshold at which the first component would join the offsets."""
    offsets = offsets_for(A, np.zeros(0, int), b.dtype)
    return max(spectral_norm(A.lift(offsets.absorb(offsets.absorb(b))), sweeps=3), 1e-20)
