"""The model `covariance`, for tables: rows from one Gaussian, or from mixtures with heavy tails.

With a handful of columns, a row has too few samples for factors of its own. Averaging over them
predicts better, and a few components bend the linear relations to the data. Everything is fitted by
expectation-maximisation (EM).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.covariance_prior import CovariancePrior
from asvt_bench.auto.models.mixture_moments import Moments, compute_moments
from asvt_bench.auto.models.protocol import Level, as_factors, is_final_fit
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.dense import invert_symmetric
from asvt_bench.linalg.lowrank import LowRank

# For each level after the first, the numbers of components of the mixtures that join the average.
MIXTURE_SIZES_BY_LEVEL = ((3,), (2, 5), (4, 8), (3, 6, 12))
MIN_ROWS_PER_COMPONENT = 8  # or as many as the columns: with fewer, a component learns no shape
# The components' degrees of freedom: their tails are so heavy that one far row cannot claim its
# own.
STUDENT_FREEDOM = 10.0
# Each component's covariance is shrunk as if it had so many further rows of the overall covariance.
PRIOR_ROWS_PER_COLUMN = 0.5
MOST_GAUSSIAN_STEPS = 25  # of EM for the one Gaussian
SETTLED_CHANGE = 1e-4  # the mean squared change of the fills at which that EM stops
MIXTURE_STEPS = 8  # of EM for each mixture
RESUMED_STEPS = 2  # of EM in the final fit, which resumes from a fold's mixture
MAX_ROWS_PER_COLUMN = 400  # the most rows learnt from, per column: more cut the error by under 0.2%
MOST_COLUMNS = 300  # each step inverts a covariance, and a block of it for each row
MAX_COLUMNS_PER_ROW = 4  # with more, the rows cannot teach a covariance
UNRIVALLED_COLUMNS = 100  # up to so many, no factorisation adds to this model
INVERSE_COST = 10  # of a multiply-add in a small inverse, over one in a product of matrices
# If a smaller share of a nearly square matrix is observed, its covariance costs much and adds
# nothing.
MIN_SQUARISH_SHARE = 0.65


@dataclass(frozen=True)
class Mixture:
    """A mixture of multivariate Student's t distributions. Arrays go by component first."""

    shares: np.ndarray
    """The probability of each component."""
    means: np.ndarray
    covariances: np.ndarray
    freedom: float = 1e9
    """Student's degrees of freedom. The default is a Gaussian."""

    def compute_moments(self, rows: np.ndarray) -> Moments:
        """Take the expectation step on these rows, in which NaN is missing."""
        return compute_moments(rows, self.shares, self.means, self.covariances, self.freedom)

    def fill(self, rows: np.ndarray) -> np.ndarray:
        """Return the rows with each NaN replaced by its mean, given the rest of its row."""
        return self.compute_moments(rows).filled


def fit_gaussian(rows: np.ndarray, *, ordered: bool) -> tuple[Mixture, int]:
    """Fit one Gaussian with a shrunken covariance, and return it with the steps of EM taken.

    `ordered` says whether the order of the columns means something.
    """
    n_cols = rows.shape[1]
    gaussian = Mixture(np.ones(1), np.zeros((1, n_cols)), np.eye(n_cols)[None])
    prior = CovariancePrior(n_cols, ordered=ordered)
    n_missing = max(np.isnan(rows).sum(), 1)
    previous_fill = np.zeros_like(rows)
    for step in range(1, MOST_GAUSSIAN_STEPS + 1):
        moments = gaussian.compute_moments(rows)
        covariance = prior.estimate_covariance(moments.scatters[0], len(rows))
        gaussian = Mixture(gaussian.shares, moments.means, covariance[None])
        if step > 2 and np.sum((moments.filled - previous_fill) ** 2) < SETTLED_CHANGE * n_missing:
            break
        previous_fill = moments.filled
    return gaussian, step


def _start_mixture(
    filled: np.ndarray, overall_covariance: np.ndarray, n_components: int, rng: np.random.Generator
) -> Mixture:
    """Return a start for EM: wide components, centred on random rows of `filled`."""
    means = filled[rng.choice(len(filled), n_components, replace=False)]
    widened = overall_covariance + np.diag(overall_covariance.diagonal() + 1e-6)
    shares = np.full(n_components, 1 / n_components)
    return Mixture(shares, means, np.array([widened] * n_components), STUDENT_FREEDOM)


def _improve_mixture(
    mixture: Mixture, rows: np.ndarray, overall_covariance: np.ndarray, n_steps: int
) -> Mixture:
    """Take steps of EM, in which each covariance is shrunk to a multiple of the overall one."""
    n_components, n_cols = mixture.means.shape
    overall_precision = invert_symmetric(overall_covariance)
    prior_rows = PRIOR_ROWS_PER_COLUMN * n_cols + 2
    for _ in range(n_steps):
        moments = mixture.compute_moments(rows)
        # A component's multiple is tr(inv(overall) scatter) per column and row, shrunk towards 1.
        # Its covariance is (scatter + prior_rows multiple overall) / (count + prior_rows).
        distances = np.einsum("ij,kij->k", overall_precision, moments.scatters)
        multiples = (distances / n_cols + 1) / (moments.counts + 1)
        covariances = moments.scatters + prior_rows * multiples[:, None, None] * overall_covariance
        covariances /= (moments.counts + prior_rows)[:, None, None]
        shares = (moments.counts + 1) / (len(rows) + n_components)
        mixture = Mixture(shares, moments.means, covariances, STUDENT_FREEDOM)
    return mixture


def _estimate_component_work(n_rows: int, n_cols: int, observed_share: float) -> float:
    """Estimate the multiply-adds of fitting one component of a mixture.

    Each row costs a product with the precision, and an inverse of the size of its missing entries.
    """
    missing_per_row = n_cols * (1 - observed_share)
    work_per_row = n_cols**2 + INVERSE_COST * missing_per_row**3
    return MIXTURE_STEPS * (min(n_rows, MAX_ROWS_PER_COLUMN * n_cols) * work_per_row)


def can_learn_covariance(n_rows: int, n_cols: int, observed_share: float, budget: float) -> bool:
    """Tell whether so many rows can teach the columns' covariance, in `budget` multiply-adds."""
    has_suitable_shape = n_cols <= min(MOST_COLUMNS, MAX_COLUMNS_PER_ROW * n_rows)
    return has_suitable_shape and _estimate_component_work(n_rows, n_cols, observed_share) <= budget


def _plan_levels(most_components: int, component_budget: float) -> Sequence[Sequence[int]]:
    """List, for each level, the numbers of components of the mixtures that join the average.

    One mixture may have `most_components`, and all together `component_budget`. A small budget goes
    to a single mixture, which predicts best.
    """
    components_of_full_plan = sum(sum(level) for level in MIXTURE_SIZES_BY_LEVEL)
    if component_budget >= 2 * components_of_full_plan:
        return MIXTURE_SIZES_BY_LEVEL[:most_components]  # few rows also get fewer levels
    if component_budget >= 2:
        largest_mixture = max(MIXTURE_SIZES_BY_LEVEL[-1])
        return [[int(min(component_budget, largest_mixture))]]
    return []


def fit_growing_ensembles(
    rows: np.ndarray,
    ordered: bool,
    seed: int,
    *,
    component_budget: float = math.inf,
    resume_from: Sequence[Mixture] = (),
) -> Iterator[tuple[list[Mixture], int]]:
    """Yield ever longer lists of models whose fills are to be averaged, each with its steps of EM.

    The first list holds one Gaussian, and each later one adds mixtures.

    Parameters
    ----------
    rows
        The data, in which NaN is missing.
    ordered
        Whether the order of the columns means something.
    component_budget
        How many components, summed over all mixtures, there is time to fit.
    resume_from
        A list that this function yielded for nearly the same rows. A mixture that has a counterpart
        in it starts from that, and takes fewer steps.
    """
    rng = np.random.default_rng(seed)
    n_cols = rows.shape[1]
    if len(rows) > MAX_ROWS_PER_COLUMN * n_cols:
        rows = rows[rng.choice(len(rows), MAX_ROWS_PER_COLUMN * n_cols, replace=False)]
    gaussian, steps = fit_gaussian(rows, ordered=ordered)
    members = [gaussian]
    yield members, steps

    filled = gaussian.fill(rows)
    covariance = gaussian.covariances[0]
    most_components = max(len(rows) // max(MIN_ROWS_PER_COMPONENT, n_cols), 1)
    for level in _plan_levels(most_components, component_budget):
        for n_components in level:
            # It is drawn even if unused, so that later draws do not depend on `resume_from`.
            start = _start_mixture(filled, covariance, min(n_components, most_components), rng)
            if len(members) < len(resume_from):
                counterpart = resume_from[len(members)]
                mixture = _improve_mixture(counterpart, rows, covariance, RESUMED_STEPS)
            else:
                mixture = _improve_mixture(start, rows, covariance, MIXTURE_STEPS)
            members = [*members, mixture]  # a new list, since the caller may keep the last
        yield members, len(level) * MIXTURE_STEPS


class CovarianceModel:
    """Each row x, or if `transposed` each column, is drawn independently from

        x ~ N(mean, covariance)                                   at the first level
        x ~ sum over k of share[k] t(mean[k], covariance[k])      in each further mixture

    The fill is the conditional mean of the missing entries, averaged over all members so far.
    """

    name = "covariance"

    def __init__(self, table: StandardisedTable, seed: int, *, transposed: bool = False) -> None:
        self._table = table
        self._seed = seed
        self._transposed = transposed
        self._last_members: list[Mixture] = []  # the final fit resumes from these

    @staticmethod
    def is_suitable_for(table: StandardisedTable, *, transposed: bool = False) -> bool:
        """Tell whether the table's shape and budget allow this model."""
        n_rows, n_cols = table.A.shape[::-1] if transposed else table.A.shape
        return can_learn_covariance(n_rows, n_cols, table.A.gain, table.budget)

    @classmethod
    @optional("mixture", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try: one for the rows, and in a wide matrix one for the columns too.

        There is none if too little is observed, if some row or column is empty, or if a low rank
        leaves only noise in a table that is not narrow. Each must also suit the table's shape and
        budget.
        """
        needed_share = MIN_SQUARISH_SHARE if table.is_squarish else LEAST_DENSE_RATIO
        if table.has_empty_periods or table.A.gain < needed_share:
            return []
        if table.has_white_residual and not table.is_narrow:
            return []
        models = []
        if cls.is_suitable_for(table):
            models.append(cls(table, seed))
        is_wide = table.A.shape[0] < table.A.shape[1]
        if is_wide and cls.is_suitable_for(table, transposed=True):
            models.append(cls(table, seed, transposed=True))
        return models

    @classmethod
    def is_unrivalled(cls, table: StandardisedTable) -> bool:
        """Tell whether this model is tried on the table, and no factorisation would add to it.

        That is so if the table has few columns or rows, or has columns in different units.
        """
        is_tabular = min(table.A.shape) <= UNRIVALLED_COLUMNS or table.is_mixed
        return is_tabular and bool(cls.offer_models(table, seed=0))

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`: yield one Gaussian, then averages with mixtures.

        It remembers the mixtures, since the final fit, in which nothing is held out, resumes from
        them.
        """
        cells = self._table.to_dense(held)
        rows, cols = self._table.A.pattern.positions(held)
        if self._transposed:
            cells = cells.T
            rows, cols = cols, rows
        resume_from = self._last_members if is_final_fit(held) else []

        # To score a level, only its new members fill, and only the rows with a held-out cell.
        held_rows, row_numbers = np.unique(rows, return_inverse=True)
        summed_predictions = np.zeros(len(held))
        n_summed = 0
        for members, steps in self._fit_ensembles(cells, resume_from):
            for member in members[n_summed:]:
                summed_predictions += member.fill(cells[held_rows])[row_numbers, cols]
            n_summed = len(members)
            self._last_members = members
            residual = self._table.z[held] - summed_predictions / n_summed
            yield Level(residual, partial(self._average_fills, members, cells), steps)

    def _fit_ensembles(
        self, cells: np.ndarray, resume_from: list[Mixture]
    ) -> Iterator[tuple[list[Mixture], int]]:
        """Fit growing ensembles to the rows of `cells`, as far as the table's budget allows."""
        table = self._table
        n_rows, n_cols = cells.shape
        work_per_component = _estimate_component_work(n_rows, n_cols, table.A.gain)
        return fit_growing_ensembles(
            cells,
            ordered=table.ordered.rows if self._transposed else table.ordered.cols,
            seed=self._seed,
            component_budget=table.budget / work_per_component,
            resume_from=resume_from,
        )

    def _average_fills(self, members: list[Mixture], cells: np.ndarray) -> LowRank:
        """Return the mean of the members' fills of `cells`, the same way round as the table."""
        filled = np.asarray(sum(member.fill(cells) for member in members) / len(members))
        return as_factors(filled.T if self._transposed else filled)
