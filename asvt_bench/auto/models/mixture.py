"""Rows drawn from a mixture of Gaussians with heavy tails: the model for tables.

With a handful of columns, a row has too few samples for factors of its own. Averaging over them
predicts better, and a few components bend the linear relations to the data.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.kernels.gaussian import condition_rows
from asvt_bench.auto.models.covariance_prior import CovariancePrior, inverse
from asvt_bench.auto.models.protocol import Level, as_factors
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import in_parallel

COMPONENTS = ((3,), (2, 5), (4, 8), (3, 6, 12))  # the mixtures that join the average, by level
ROWS_A_COMPONENT = 8  # or as many as the columns: with fewer, a component learns no shape
FREEDOM = 10.0  # of the components: tails heavy enough that one far row cannot claim its own
POOLED = 0.5  # imaginary rows of the overall covariance in each component, for each column
MOST_STEPS, MIXTURE_STEPS, SETTLED = 25, 8, 1e-4
FURTHER_STEPS = 2  # from a fold's mixture, for the tenth of the cells that it did not see
ROWS_A_COLUMN = 400  # to learn from: more would lower the error by under 0.2%
MOST_WIDTH = 300  # each step inverts a covariance, and a block of it for each row's holes
SLOWER = 10  # a multiply-add in a small inverse, than one in a product of matrices
MOSTLY_SEEN = 0.65  # with less, the covariance of a squarish matrix costs much and adds nothing
_STRIP = 512  # rows at a time. It is fixed, so that the number of threads changes no sum


@dataclass(frozen=True)
class Moments:
    """Of each component, with the missing cells filled in: what an M-step needs."""

    counts: np.ndarray
    means: np.ndarray
    scatters: np.ndarray
    filled: np.ndarray


@dataclass(frozen=True)
class Mixture:
    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    freedom: float = 1e9
    """Student's degrees of freedom. The default is a Gaussian."""

    def moments(self, rows: np.ndarray) -> Moments:
        count, width = self.means.shape
        precisions = np.array([inverse(covariance) for covariance in self.covariances])
        constants = np.log(self.shares) + np.linalg.slogdet(precisions)[1] / 2
        strips, filled = -(-len(rows) // _STRIP), np.empty_like(rows)
        sums, scatters = (
            np.zeros((strips, count, width + 2)),
            np.zeros((strips, count, width, width)),
        )

        def work(first: int, end: int) -> None:
            for strip in range(first, end):
                part = slice(strip * _STRIP, (strip + 1) * _STRIP)
                missing = np.isnan(rows[part], order="C")
                known = np.where(missing, 0, rows[part])
                centred = np.subtract(known, self.means[:, None], order="C")
                centred *= 1.0 - missing
                shares, weights = np.empty((2, count, len(missing)))
                given = (pulls := centred @ precisions), precisions, constants, self.freedom
                condition_rows(missing, centred, *given, shares, weights, scatters[strip])
                weights *= shares
                weighted = np.multiply(centred, weights[:, :, None], out=pulls)
                scatters[strip] += weighted.transpose(0, 2, 1) @ centred
                totals = (weights[:, None] @ centred)[:, 0], shares.sum(axis=1), weights.sum(axis=1)
                sums[strip] = np.column_stack(totals)
                filled[part] = np.einsum("kn,knd->nd", shares, centred) + shares.T @ self.means

        in_parallel(work, strips)
        total = sums.sum(axis=0)
        shifts = total[:, :-2] / (total[:, -1:] + 1e-9)
        scatter = scatters.sum(axis=0) - total[:, :-2, None] * shifts[:, None, :]
        return Moments(total[:, -2], self.means + shifts, scatter, filled)

    def fill(self, rows: np.ndarray) -> np.ndarray:
        """Each missing cell's mean, given the rest of its row."""
        return self.moments(rows).filled


def one_gaussian(rows: np.ndarray, ordered: bool) -> tuple[Mixture, int]:
    """By expectation-maximisation, and its steps."""
    width = rows.shape[1]
    model, prior = (
        Mixture(np.ones(1), np.zeros((1, width)), np.eye(width)[None]),
        CovariancePrior(width, ordered),
    )
    before, holes = np.zeros_like(rows), max(np.isnan(rows).sum(), 1)
    for step in range(1, MOST_STEPS + 1):
        seen = model.moments(rows)
        model = Mixture(
            model.shares, seen.means, prior.posterior(seen.scatters[0], len(rows))[None]
        )
        if step > 2 and np.sum((seen.filled - before) ** 2) < SETTLED * holes:
            break
        before = seen.filled
    return model, step


def _seeded(
    filled: np.ndarray, overall: np.ndarray, count: int, rng: np.random.Generator
) -> Mixture:
    """Wide components, at random rows."""
    means = filled[rng.choice(len(filled), count, replace=False)]
    start = overall + np.diag(overall.diagonal() + 1e-6)
    return Mixture(np.full(count, 1 / count), means, np.array([start] * count), FREEDOM)


def _improved(rows: np.ndarray, overall: np.ndarray, model: Mixture, steps: int) -> Mixture:
    """Each component's covariance leans on the overall one's shape."""
    (count, width), precision = model.means.shape, inverse(overall)
    pooled = POOLED * width + 2
    for _ in range(steps):
        seen = model.moments(rows)
        sizes = (np.einsum("ij,kij->k", precision, seen.scatters) / width + 1) / (seen.counts + 1)
        covariances = seen.scatters + pooled * sizes[:, None, None] * overall
        covariances /= (seen.counts + pooled)[:, None, None]
        model = Mixture((seen.counts + 1) / (len(rows) + count), seen.means, covariances, FREEDOM)
    return model


def _step_work(length: int, width: int, ratio: float) -> float:
    """Of one component, which cubes each row's holes."""
    return min(length, ROWS_A_COLUMN * width) * (width**2 + SLOWER * (width * (1 - ratio)) ** 3)


def is_affordable(length: int, width: int, ratio: float, budget: float) -> bool:
    """Whether so many rows can teach a covariance of that width, within the budget."""
    work = MIXTURE_STEPS * _step_work(length, width, ratio)
    return width <= MOST_WIDTH and work <= budget and 4 * length >= width


def averages(
    rows: np.ndarray,
    ordered: bool,
    seed: int,
    allowed: float = math.inf,
    earlier: Sequence[Mixture] = (),
) -> Iterator[tuple[list[Mixture], int]]:
    """One Gaussian, then ever more mixtures beside it, each list with the steps that it took.

    If few components are `allowed`, they all go to one mixture: that predicts best.
    The mixtures go on from the `earlier` ones, which were learnt on nearly the same rows.
    """
    rng, most = np.random.default_rng(seed), ROWS_A_COLUMN * rows.shape[1]
    if len(rows) > most:
        rows = rows[rng.choice(len(rows), most, replace=False)]
    gaussian, steps = one_gaussian(rows, ordered)
    yield (members := [gaussian]), steps
    filled, most = gaussian.fill(rows), len(rows) // max(ROWS_A_COMPONENT, rows.shape[1])
    overall = gaussian.covariances[0]
    levels: Sequence[Sequence[int]] = COMPONENTS[: max(most, 1)]
    if allowed < 2 * sum(map(sum, COMPONENTS)):
        levels = [(int(min(allowed, max(COMPONENTS[-1]))),)] * (allowed >= 2)
    for counts in levels:
        for count in counts:
            start = _seeded(filled, overall, max(min(count, most), 1), rng), MIXTURE_STEPS
            if len(members) < len(earlier):
                start = earlier[len(members)], FURTHER_STEPS
            members = [*members, _improved(rows, overall, *start)]
        yield members, len(counts) * MIXTURE_STEPS


class Mixtures:
    name = "covariance"

    def __init__(self, table: Table, seed: int, transposed: bool = False) -> None:
        self._table, self._seed, self._transposed = table, seed, transposed
        self._last: list[Mixture] = []  # a fold's, which the fit to all cells goes on from

    @staticmethod
    def suits(table: Table, transposed: bool = False) -> bool:
        length, width = table.A.shape[:: -1 if transposed else 1]
        return is_affordable(length, width, table.A.gain, table.budget)

    @classmethod
    @optional("mixture", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """For rows, and in a wide matrix for columns too. If squarish, only where most is seen."""
        A = table.A
        if table.has_empty_lines or A.gain < (MOSTLY_SEEN if table.squarish else LEAST_RATIO):
            return []
        if table.white and not table.narrow:
            return []
        sides = (False, True) if A.shape[0] < A.shape[1] else (False,)
        return [cls(table, seed, turned) for turned in sides if cls.suits(table, turned)]

    @classmethod
    def excels(cls, table: Table) -> bool:
        """With up to 100 columns, or mixed units, no factorisation adds to it."""
        return bool(cls.offered(table, 0)) and (min(table.A.shape) <= 100 or table.mixed)

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        table, order = self._table, -1 if self._transposed else 1
        cells = table.dense(held).T if self._transposed else table.dense(held)
        rows, cols = table.A.pattern.positions(held)[::order]
        asked, places = np.unique(rows, return_inverse=True)
        total, done = np.zeros(len(held)), 0
        work = MIXTURE_STEPS * _step_work(len(cells), cells.shape[1], table.A.gain)
        ordered = table.ordered[::order][1]
        earlier = () if len(held) else self._last
        for members, steps in averages(cells, ordered, self._seed, table.budget / work, earlier):
            for member in members[done:]:
                total += member.fill(cells[asked])[places, cols]
            done, self._last = len(members), members
            yield Level(
                table.z[held] - total / done, partial(self._estimate, members, cells), steps
            )

    def _estimate(self, members: list[Mixture], cells: np.ndarray) -> LowRank:
        filled = sum(member.fill(cells) for member in members) / len(members)
        return as_factors(np.transpose(filled) if self._transposed else np.asarray(filled))
