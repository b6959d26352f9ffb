"""The model `posterior`, for ratings: factors and offsets, averaged over their posterior.

It is Salakhutdinov and Mnih's Bayesian matrix factorisation, sampled by `gibbs_chain`. The priors
are learnt with the factors, so there is no penalty to choose.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.folds import SPARSE_SHARE
from asvt_bench.auto.models.gibbs_chain import GibbsChain
from asvt_bench.auto.models.mixture import CovarianceModel
from asvt_bench.auto.models.protocol import Level, is_final_fit
from asvt_bench.auto.models.separable import Separable
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.dense import inner, product
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

RANKS = (6, 14, 22, 30)  # with the offset and the target, each fills whole SIMD vectors
# The number of sweeps is this over the number of measurements, within the next two limits.
TOTAL_SAMPLE_VISITS = 4e7
FEWEST_SWEEPS = 14
MOST_SWEEPS = 200
WARM_UP_SHARE = 0.4  # of the sweeps, which still bear the random start and are not averaged
KEPT_RANK_FACTOR = 3  # times the rank: the average is truncated to this
MOST_TERMS = 6  # of the average, beyond which they are summed and truncated


class Posterior:
    """Row i has factors u[i] and an offset a[i], and column j has v[j] and c[j]:

        z[i, j] ~ N(u[i] . v[j] + a[i] + c[j], noise variance)
        (u[i], a[i]) ~ N(mean of the rows, covariance of the rows),    and likewise (v[j], c[j])

    Those means and covariances have normal-Wishart priors. The fill is the posterior mean of z.
    """

    name = "posterior"

    def __init__(self, A: Sampling, z: np.ndarray, seed: int) -> None:
        self._A = A
        self._z = z
        self._seed = seed
        self._rank = _choose_rank(A)
        n_sweeps = int(np.clip(TOTAL_SAMPLE_VISITS / A.size, FEWEST_SWEEPS, MOST_SWEEPS))
        self._n_warm_up = round(WARM_UP_SHARE * n_sweeps)
        self._n_averaged = n_sweeps - self._n_warm_up
        self._chain: GibbsChain | None = None

    @classmethod
    @optional("posterior", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """Return this model in a list if the data is sparse, or no model of a covariance serves it.

        The list is empty otherwise, and also if a low rank leaves only noise, or some row or column
        is empty.
        """
        if table.has_white_residual or table.has_empty_periods:
            return []
        has_covariance = CovarianceModel.is_unrivalled(table) or Separable.offer_models(table, seed)
        if has_covariance and table.A.gain >= SPARSE_SHARE:
            return []
        return [cls(table.A, table.z, seed)]

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Sample without the measurements `held`, and yield the posterior mean as the only level.

        It keeps its Markov chain. The final fit, in which nothing is held out, resumes that chain
        with no warm-up.
        """
        is_resumed = is_final_fit(held) and self._chain is not None
        if self._chain is None:
            self._chain = GibbsChain(self._A, self._z, self._rank, self._seed)
        chain = self._chain
        chain.hold_out(held)
        steps = self._n_averaged
        if not is_resumed:
            chain.restart()
            for _ in range(self._n_warm_up):
                chain.sweep()
            steps += self._n_warm_up

        rows, cols = self._A.pattern.positions(held)
        summed_predictions = np.zeros(len(held))
        mean = _LowRankMean(KEPT_RANK_FACTOR * self._rank)
        for _ in range(self._n_averaged):
            X = chain.sweep()
            summed_predictions += X.entries(rows, cols)
            if is_final_fit(held):  # a fold needs only its held-out predictions
                mean.add(X)
        yield Level(self._z[held] - summed_predictions / self._n_averaged, mean.compute, steps)


def _choose_rank(A: Sampling) -> int:
    """Return the least of `RANKS` that has an unknown for every two measurements, or the last."""
    for rank in RANKS:
        if 2 * rank * sum(A.shape) >= A.size:
            return rank
    return RANKS[-1]


class _LowRankMean:
    """The running mean of many low-rank matrices, truncated to a bounded rank."""

    def __init__(self, rank: int) -> None:
        self._rank = rank
        self._count = 0
        self._terms: list[LowRank] = []

    def add(self, X: LowRank) -> None:
        self._count += 1
        self._terms.append(X)
        if len(self._terms) > MOST_TERMS:
            self._terms = [self._truncate_sum()]

    def compute(self) -> LowRank:
        """Return the mean of all the matrices that were added."""
        return self._truncate_sum().scaled(1 / self._count)

    def _truncate_sum(self) -> LowRank:
        """Return the sum of the terms, projected on its leading right singular vectors.

        The sum is left @ right.T. With right = basis @ core for an orthonormal basis, those vectors
        are the basis times the leading eigenvectors of core @ left.T @ left @ core.T.
        """
        left = np.hstack([X.left for X in self._terms])
        right = np.hstack([X.right for X in self._terms])
        if right.shape[1] < len(right):
            basis, core = np.linalg.qr(right)
        else:
            basis = np.eye(len(right), dtype=right.dtype)
            core = right
        gram = core @ inner(left, left).astype(float) @ core.T
        _, eigenvectors = np.linalg.eigh(gram)
        leading = eigenvectors[:, ::-1][:, : self._rank].astype(left.dtype)
        return LowRank(product(left, core.T @ leading), basis @ leading)
