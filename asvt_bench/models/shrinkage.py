"""Low-rank fits whose singular values are shrunk: at a known rank, or along a falling threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asvt_bench.factored.fit import Fit, Shrinkage
from asvt_bench.factored.probe import Probe, noise_edge
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.models.offsets import offsets_for
from asvt_bench.models.protocol import Level
from asvt_bench.operators import Operator

LEVELS, LEVEL_FACTOR, LEVEL_STEPS = 40, 0.75, 12
NOISE_CONCAVITIES, NOISE_STEPS = (0.7, 1.5, 4), 40
SETTLED = 3e-4  # a step that gains less of the loss changes no prediction
MAX_UNKNOWNS = 4  # for each sample; beyond that a higher rank costs time and predicts no better


@dataclass(frozen=True)
class PlusNoise:
    """The rank at which the exact search met the noise edge, shrunk less and less."""

    A: Operator
    b: np.ndarray
    start: LowRank
    name: str = "noise"

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        fit = Fit.at(self.start, self.A, self.b, held)
        for concavity in NOISE_CONCAVITIES:
            for step in range(1, NOISE_STEPS + 1):
                fall = fit.descend(Shrinkage(noise_edge(fit), concavity), fit.has_odd_lines)
                if step > 1 and fall < SETTLED:
                    break
            yield Level(fit.held_residual, partial(LowRank, fit.L, fit.R), step)


@dataclass(frozen=True)
class Shrunken:
    """Offsets plus a low-rank part, with a threshold that falls level by level."""

    A: Operator
    b: np.ndarray
    concavity: float
    name: str = "shrinkage"

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        A, b = self.A, self.b
        offsets = offsets_for(A, held, b.dtype)
        offsets.absorb(offsets.absorb(b))
        fit = Fit(A, b - offsets.values(), held)
        top = max(spectral_norm(A.lift(fit.residual), sweeps=3), 1e-20)
        probe, room = Probe(fit), max(MAX_UNKNOWNS * A.size // sum(A.shape), 2)
        steps = 1
        for level in range(1, LEVELS + 1):
            X = offsets.added_to(fit.X)
            yield Level(fit.held_residual, partial(LowRank, X.left, X.right), steps)
            offsets.absorb(fit.residual)
            fit.retarget(b - offsets.values(), held)
            shrinkage = Shrinkage(top * LEVEL_FACTOR**level, self.concavity)
            for steps in range(1, LEVEL_STEPS + 1):
                if steps in (1, 4):  # the second look finds what the first newcomers hid
                    _admit(fit, probe, shrinkage.tau, room)
                if fit.descend(shrinkage) < SETTLED and steps > 4:
                    break


def _admit(fit: Fit, probe: Probe, tau: float, room: int) -> None:
    u, s, v = probe.look(fit, whiten=False)
    count = min(int(np.count_nonzero(s > 1.01 * tau)), room - fit.rank)
    if count > 0:
        fit.admit(u[:, :count], (s[:count] - 0.9 * tau) / fit.gain, v[:, :count])
        probe.discard(count, 2 * count)
