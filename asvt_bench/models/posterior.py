"""Factors and offsets with Gaussian priors, averaged over their posterior: the model for ratings.

It is Salakhutdinov and Mnih's Bayesian matrix factorisation, sampled a line at a time. The priors
are learnt with the factors, so there is no penalty to choose.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.stats import wishart

from asvt_bench.linalg.gaussian_kernels import draw_lines
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.linalg.threads import in_parallel
from asvt_bench.models.protocol import Level
from asvt_bench.operators import Sampling

RANKS = (6, 14, 22, 30)  # with the offset and the target, whole vectors wide
SWEEPS, VISITS = (40, 160), 2e7  # the least and most; between them, so many visits to a sample
WARM_UP = 0.3
KEPT = 3  # times the rank: the average is truncated to this
PRIOR_SPREAD = 0.1  # what the variance of a factor is shrunk towards, in data of variance 1


class Posterior:
    name = "posterior"

    def __init__(self, A: Sampling, z: np.ndarray, seed: int) -> None:
        self._A, self._z, self._seed = A, z, seed
        self._rank = next((r for r in RANKS if 2 * r * sum(A.shape) >= A.size), RANKS[-1])
        self._sweeps = int(np.clip(VISITS / A.size, *SWEEPS))
        self._validated: _Chain | None = None

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        chain = _Chain(self._A, self._z, held, self._rank, self._seed)
        warm_up = round(WARM_UP * self._sweeps)
        if len(held):
            self._validated = chain
        elif self._validated is not None:  # the last fit goes on from a fold's
            chain.sides, chain.noise, warm_up = self._validated.sides, self._validated.noise, 0
        for _ in range(warm_up):
            chain.sweep()
        count, where = self._sweeps - round(WARM_UP * self._sweeps), self._A.pattern.positions(held)
        total, terms = np.zeros(len(held)), list[LowRank]()
        for _ in range(count):
            X = chain.sweep()
            total += X.entries(*where)
            if not len(held):
                terms = [*terms, X] if len(terms) < KEPT else [self._summed([*terms, X])]
        yield Level(self._z[held] - total / count, partial(self._mean, terms, count), warm_up + count)

    def _summed(self, terms: list[LowRank]) -> LowRank:
        whole = LowRank(np.hstack([X.left for X in terms]), np.hstack([X.right for X in terms]))
        U, s, V = truncated(whole, KEPT * self._rank)
        return LowRank(U * s, V)

    def _mean(self, terms: list[LowRank], count: int) -> LowRank:
        return self._summed(terms).scaled(1 / count)


class _Chain:
    def __init__(self, A: Sampling, z: np.ndarray, held: np.ndarray, rank: int, seed: int) -> None:
        self._rng, fitted = np.random.default_rng(seed), np.ones(A.size, bool)
        fitted[held] = False
        self._count, self._lines = A.size - len(held), []
        ends = (A.rows, A.cols), (A.cols, A.rows)
        for (starts, order), (own, crossing) in zip(A.pattern.by_line, ends, strict=True):
            lost = np.cumsum(np.bincount(own[held] + 1, minlength=len(starts)))
            kept = order[fitted[order]]
            self._lines.append((starts - lost, crossing[kept], z[kept]))
        self.sides = [self._normal((n, rank + 1)) * np.float32(PRIOR_SPREAD**0.5) for n in A.shape]
        self.noise = 0.5

    def _normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._rng.standard_normal(shape, np.float32)

    def _prior(self, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A draw of the lines' common precision, and it times their common mean."""
        (count, size), mean = side.shape, side.mean(axis=0, dtype=float)
        centred = side - mean.astype(np.float32)
        scatter = centred.T @ centred + PRIOR_SPREAD * size * np.eye(size)
        precision = wishart.rvs(count + size, np.linalg.inv(scatter), random_state=self._rng)
        wobble = np.linalg.cholesky(precision) @ self._normal((size,))
        pull = (count * precision @ mean) / (count + 1) + wobble / (count + 1) ** 0.5
        return precision.astype(np.float32), pull.astype(np.float32)

    def sweep(self) -> LowRank:
        """Draws the columns, then the rows. The estimate has the rows' means, which vary less."""
        for side in (1, 0):
            other, (starts, *_) = self.sides[1 - side], self._lines[side]
            others = np.column_stack((other[:, :-1], np.ones_like(other[:, 0]), -other[:, -1]))
            prior = np.float32(1 / self.noise), *self._prior(self.sides[side])
            draws = self.sides[side] = self._normal(self.sides[side].shape)
            means, losses = np.empty_like(draws), np.empty(len(draws))
            work = partial(draw_lines, *self._lines[side], others, *prior, means, draws, losses)
            in_parallel(work, len(draws), costs=starts + np.arange(len(starts)) * draws.shape[1])
        loss = max(float(losses.sum()), 1e-4 * self._count)  # single precision resolves no less
        self.noise = (loss + 1) / self._rng.chisquare(self._count + 1)
        others[:, -1] *= -1
        return LowRank(np.column_stack((means, np.ones_like(means[:, 0]))), others)
