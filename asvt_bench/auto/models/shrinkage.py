"""The model `shrinkage`: offsets plus a low-rank part whose singular values are shrunk.

It is the only model that also serves general measurement maps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import Fit, Shrinkage
from asvt_bench.auto.factored.probe import Probe
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.mixture import CovarianceModel
from asvt_bench.auto.models.offsets import make_offsets
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.operators import Operator

THRESHOLD_FACTOR = 0.75  # by which the threshold falls from level to level
LEVELS = 40  # down to 1e-5, as far as single precision goes
LEVEL_STEPS = 12  # the most steps of descent at one threshold
GROWTH_STEPS = (1, 4)  # those that add components: the second finds what the first ones hid
CONCAVITIES = (0.0, 0.25, 1.0)  # from the nuclear norm to the shrinkage of the descent
MIN_STEP_GAIN = 3e-4  # a step that gains less of the loss changes no prediction
MAX_UNKNOWNS_PER_SAMPLE = 4  # a higher rank costs time and predicts no better
ENTRY_MARGIN = 1.01  # times the threshold: the singular value from which a component is added
FIRST_SHRINKAGE = 0.9  # times the threshold: how much is taken off that value at first


@dataclass(frozen=True)
class ShrunkenLowRank:
    """The matrix is a grand mean, plus row and column offsets, plus the X that minimises

        |b - A(offsets + X)|^2 / 2 + a penalty on the singular values of X.

    The penalty pulls a singular value z of the sampled matrix down by tau / (1 + c z / tau), where
    c is the concavity. The threshold tau falls from level to level.
    """

    A: Operator
    b: np.ndarray
    concavity: float
    name: str = "shrinkage"

    @classmethod
    def from_each_concavity(cls, A: Operator, b: np.ndarray) -> list[Self]:
        return [cls(A, b, concavity) for concavity in CONCAVITIES]

    @classmethod
    @optional("shrinkage", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try: one for each concavity, if enough of the matrix is observed.

        There is none if a low rank leaves only noise, or some row or column is empty. A table that
        the model `covariance` serves gets only the last concavity, and only if it is not narrow and
        the low-rank search has not seen these values, as it has not seen logarithms.
        """
        if table.has_white_residual or table.has_empty_periods:
            return []
        if table.A.gain < LEAST_DENSE_RATIO:
            return []
        is_tabular = CovarianceModel.is_unrivalled(table) and not table.is_squarish
        if not is_tabular:
            return cls.from_each_concavity(table.A, table.z)
        if table.has_fit or table.is_narrow:
            return []
        return [cls(table.A, table.z, CONCAVITIES[-1])]

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`: yield the offsets, then a fit at each threshold."""
        A, b = self.A, self.b
        offsets = make_offsets(A, held, b.dtype)
        # `absorb` changes the offsets, by one pass over the rows and columns. They start with two.
        unexplained = offsets.absorb(b)
        offsets.absorb(unexplained)
        fit = Fit(A, b - offsets.predict(), held)
        highest_threshold = max(spectral_norm(A.fast_adjoint(fit.residual), sweeps=3), 1e-20)
        probe = Probe(fit)
        most_rank = max(MAX_UNKNOWNS_PER_SAMPLE * A.size // sum(A.shape), 2)
        steps = 1
        for level in range(1, LEVELS + 1):
            X = offsets.add_to(fit.X)
            yield Level(fit.held_residual, partial(LowRank, X.left, X.right), steps)
            offsets.absorb(fit.residual)
            fit.set_measurements(b - offsets.predict(), held)
            shrinkage = Shrinkage(highest_threshold * THRESHOLD_FACTOR**level, self.concavity)
            steps = _descend_until_settled(fit, probe, shrinkage, most_rank)


def _descend_until_settled(fit: Fit, probe: Probe, shrinkage: Shrinkage, most_rank: int) -> int:
    """Grow and improve the fit at one threshold, in place. Return the steps taken."""
    for step in range(1, LEVEL_STEPS + 1):
        if step in GROWTH_STEPS:
            _add_components(fit, probe, shrinkage.tau, most_rank)
        gain = fit.descend(shrinkage)
        if gain < MIN_STEP_GAIN and step > GROWTH_STEPS[-1]:
            break
    return step


def _add_components(fit: Fit, probe: Probe, tau: float, most_rank: int) -> None:
    """Add to the fit, in place, its residual's singular triplets above the threshold `tau`."""
    u, s, v = probe.estimate_triplets(fit, whiten=False)
    count = min(int(np.count_nonzero(s > ENTRY_MARGIN * tau)), most_rank - fit.rank)
    if count > 0:
        fit.add_components(
            u[:, :count], (s[:count] - FIRST_SHRINKAGE * tau) / fit.gain, v[:, :count]
        )
        probe.discard(count, 2 * count)
