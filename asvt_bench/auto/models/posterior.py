"""Factors and offsets with Gaussian priors, averaged over their posterior: the model for ratings.

It is Salakhutdinov and Mnih's Bayesian matrix factorisation, sampled a line at a time. The priors
are learnt with the factors, so there is no penalty to choose.
"""

from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.kernels.gibbs import draw_lines
from asvt_bench.auto.models.holes import SPARSE
from asvt_bench.auto.models.mixture import Mixtures
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.separable import Separable
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.dense import inner, norm, product
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.padding import aligned
from asvt_bench.linalg.subsample import PLENTY, spaced
from asvt_bench.linalg.threads import in_parallel
from asvt_bench.operators import Sampling

RANKS = (6, 14, 22, 30)  # with the offset and the target, whole vectors wide
SWEEPS, VISITS = (14, 200), 4e7  # the least and most; between them, so many visits to a sample
WARM_UP = 0.4  # of the sweeps, which still bear the random start and are not averaged
KEPT = 3  # times the rank: the average is truncated to this
PRIOR_SPREAD = 0.1  # what the variance of a factor is shrunk towards, in data of variance 1


class Posterior:
    name = "posterior"

    def __init__(self, A: Sampling, z: np.ndarray, seed: int) -> None:
        self._A, self._z, self._seed = A, z, seed
        self._rank = next((r for r in RANKS if 2 * r * sum(A.shape) >= A.size), RANKS[-1])
        sweeps = int(np.clip(VISITS / A.size, *SWEEPS))
        self._warm_up = round(WARM_UP * sweeps)
        self._averaged = sweeps - self._warm_up
        self._chain: _Chain | None = None

    @classmethod
    @optional("posterior", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """For sparse data, and for any that is too large for a covariance."""
        covered = Mixtures.excels(table) or Separable.offered(table, seed)
        wanted = not (table.white or table.has_empty_lines)
        wanted &= table.A.gain < SPARSE or not covered
        return [cls(table.A, table.z, seed)] if wanted else []

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        """The fit to all measurements goes on from the last fold's chain."""
        warm_up = self._warm_up if len(held) or self._chain is None else 0
        chain = self._chain = self._chain or _Chain(self._A, self._z, self._rank, self._seed)
        chain.hold(held, afresh=bool(warm_up))
        for _ in range(warm_up):
            chain.sweep()
        total, where, mean = (
            np.zeros(len(held)),
            self._A.pattern.positions(held),
            _Mean(KEPT * self._rank),
        )
        for _ in range(self._averaged):
            X = chain.sweep()
            total += X.entries(*where)
            if not len(held):
                mean.add(X)
        yield Level(self._z[held] - total / self._averaged, mean.value, warm_up + self._averaged)


class _Mean:
    """Of many low-rank matrices, within a bounded rank."""

    def __init__(self, rank: int) -> None:
        self._rank, self._count, self._terms = rank, 0, list[LowRank]()

    def add(self, X: LowRank) -> None:
        self._count += 1
        self._terms.append(X)
        if len(self._terms) > 2 * KEPT:
            self._terms = [self._summed()]

    def _summed(self) -> LowRank:
        left, right = (np.hstack([getattr(X, s) for X in self._terms]) for s in ("left", "right"))
        basis, core = (
            np.linalg.qr(right)
            if right.shape[1] < len(right)
            else (np.eye(len(right), dtype=right.dtype), right)
        )
        gram = core @ inner(left, left).astype(float) @ core.T
        kept = np.linalg.eigh(gram)[1][:, : -self._rank - 1 : -1].astype(left.dtype)
        return LowRank(product(left, core.T @ kept), basis @ kept)

    def value(self) -> LowRank:
        return self._summed().scaled(1 / self._count)


class _Chain:
    def __init__(self, A: Sampling, z: np.ndarray, rank: int, seed: int) -> None:
        self._A, self._z, self._rank, self._rng = A, z, rank, np.random.default_rng(seed)

    def hold(self, held: np.ndarray, afresh: bool) -> None:
        A, fitted = self._A, np.ones(self._A.size, bool)
        fitted[held] = False
        self._lines = []
        ends = (A.rows, A.cols), (A.cols, A.rows)
        for (starts, order), (own, crossing) in zip(A.pattern.by_line, ends, strict=True):
            lost = np.cumsum(np.bincount(own[held] + 1, minlength=len(starts)))
            kept = order[fitted[order]] if len(held) else order
            self._lines.append((starts - lost, crossing[kept], self._z[kept]))
        checked = np.arange(*spaced(A.size, PLENTY).indices(A.size))
        self._checked = checked[fitted[checked]]
        if afresh:
            spread = np.float32(PRIOR_SPREAD**0.5)
            self._sides = [spread * self._normal(n, self._rank + 1) for n in A.shape]
            self._noise = 0.5

    def _normal(self, *shape: int) -> np.ndarray:
        return self._rng.standard_normal(shape, np.float32)

    def _prior(self, side: np.ndarray, width: int) -> np.ndarray:
        """A draw of the lines' common precision, beside it times their common mean."""
        from scipy.stats import wishart  # here, since importing it takes half a second

        (count, size), mean = side.shape, side.mean(axis=0, dtype=float)
        centred = side - mean.astype(np.float32)
        scatter = inner(centred, centred) + PRIOR_SPREAD * size * np.eye(size)
        precision = wishart.rvs(count + size, np.linalg.inv(scatter), random_state=self._rng)
        wobble = np.linalg.cholesky(precision) @ self._normal(size)
        prior = np.zeros((width, width), np.float32)
        prior[:size, :size] = precision
        prior[:size, size] = (count * precision @ mean) / (count + 1) + wobble / (count + 1) ** 0.5
        return prior

    def sweep(self) -> LowRank:
        """Draws the columns, then the rows. The estimate has the rows' means, which vary less."""
        for side in (1, 0):
            other, starts = self._sides[1 - side], self._lines[side][0]
            others = np.column_stack((other[:, :-1], np.ones_like(other[:, 0]), -other[:, -1]))
            padded = aligned(others, others.dtype)
            prior = np.float32(self._noise) * self._prior(self._sides[side], padded.shape[1])
            draws = self._sides[side] = self._normal(*self._sides[side].shape)
            means, deviation = np.empty_like(draws), np.float32(self._noise**0.5)
            work = partial(draw_lines, *self._lines[side], padded, prior, deviation, means, draws)
            in_parallel(work, len(draws), costs=starts + np.arange(len(starts)) * 2 * self._rank)
        others[:, -1] *= -1
        drawn, mean = (
            LowRank(np.column_stack((x, np.ones_like(x[:, 0]))), others) for x in (draws, means)
        )
        checked = self._checked
        loss = (
            norm(self._z[checked] - drawn.entries(self._A.rows[checked], self._A.cols[checked]))
            ** 2
        )
        loss = max(loss, 1e-4 * len(checked))  # single precision resolves no less
        self._noise = (loss + 1) / self._rng.chisquare(len(checked) + 1)
        return mean
