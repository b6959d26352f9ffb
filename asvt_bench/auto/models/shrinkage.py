"""Low-rank fits whose singular values are shrunk, along a falling threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import Fit, Shrinkage
from asvt_bench.auto.factored.probe import Probe
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.models.mixture import Mixtures
from asvt_bench.auto.models.offsets import offsets_for
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.operators import Operator

LEVELS, LEVEL_FACTOR, LEVEL_STEPS = 40, 0.75, 12  # down to 1e-5, as far as single precision goes
CONCAVITIES = (0.0, 0.25, 1.0)  # from the nuclear norm to the shrinkage of the descent
SETTLED = 3e-4  # a step that gains less of the loss changes no prediction
MAX_UNKNOWNS = 4  # for each sample; beyond that a higher rank costs time and predicts no better


@dataclass(frozen=True)
class Shrunken:
    """Offsets plus a low-rank part, with a threshold that falls level by level."""

    A: Operator
    b: np.ndarray
    concavity: float
    name: str = "shrinkage"

    @classmethod
    def all_of(cls, A: Operator, b: np.ndarray) -> list[Self]:
        return [cls(A, b, concavity) for concavity in CONCAVITIES]

    @classmethod
    @optional("shrinkage", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """For a well-seen matrix with a decaying spectrum, that is no table."""
        if table.white or table.A.gain < LEAST_RATIO:
            return []
        tabular = Mixtures.excels(table) and not table.squarish
        if table.has_empty_lines or (tabular and (table.has_fit or table.narrow)):
            return []
        return cls.all_of(table.A, table.z)[-1 if tabular else 0 :]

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
