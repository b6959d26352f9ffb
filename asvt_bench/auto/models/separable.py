"""The model `separable`: one Gaussian over the whole matrix, with a Kronecker covariance.

It suits short panels and pictures: a cell is predicted at once from the rest of its own row and
from the rows that move with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.covariance_prior import CovariancePrior
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.dense import invert_symmetric
from asvt_bench.linalg.krylov import solve_by_cg

MIN_SIDE = 3  # the fewest rows, and the fewest columns, for which it is tried
LEVELS = 4  # fits that are offered for scoring, each of which goes on from the one before
EM_STEPS_PER_LEVEL = 4  # of expectation-maximisation, in each level
STEP_WORK_FACTOR = 4  # times side^3: a step decomposes and inverts each covariance
INNER_TOL = 3e-2  # of conjugate gradients: the next step goes on from this one, so it can be rough
INNER_STEPS = 40  # the most of conjugate gradients, for the same reason
DRAWN_CELLS = 8000  # a small matrix is drawn several times, until its draws hold so many
MOST_DRAWS = 16  # however small it is
EFFECT_SWEEPS = 5  # over columns and rows, for the effects from which the fit starts


@dataclass(frozen=True)
class Separable:
    """The matrix X of standard scores is matrix normal:

        cov(X[i, j], X[k, l]) = R[i, k] C[j, l]

    The covariances R of the rows and C of the columns are each shrunk by a `CovariancePrior`.
    """

    table: StandardisedTable
    seed: int
    name: str = "separable"

    @classmethod
    @optional("separable", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """Return this model in a list if it suits the table, and otherwise an empty list."""
        if table.is_mixed:  # its columns are in different units of measure
            return []
        if table.has_empty_periods:  # only a model of time can fill an empty row or column
            return []

        n_rows, n_cols = table.A.shape
        observed_share = table.A.gain
        if observed_share < LEAST_DENSE_RATIO or min(n_rows, n_cols) < MIN_SIDE:
            return []

        # In multiply-adds, as the budget is.
        work_per_step = STEP_WORK_FACTOR * (n_rows**3 + n_cols**3)
        if LEVELS * EM_STEPS_PER_LEVEL * work_per_step > table.budget:
            return []

        # A model must know more than such a fit does. This one may, if an axis has an order.
        low_rank_leaves_only_noise = table.has_white_residual
        if low_rank_leaves_only_noise and not any(table.ordered):
            return []
        return [cls(table, seed)]

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield the fill after every few steps.

        A step of expectation-maximisation estimates the rows' covariance, then the columns', and
        then the missing cells under both. Draws from the posterior of those cells stand in for its
        covariance.
        """
        cells = self.table.to_dense(held)
        is_missing = np.isnan(cells)
        shape = cells.shape
        n_draws = min(math.ceil(DRAWN_CELLS / cells.size), MOST_DRAWS)
        normals = np.random.default_rng(self.seed).standard_normal((n_draws, *shape))
        priors = [CovariancePrior(shape[axis], ordered=self.table.ordered[axis]) for axis in (0, 1)]
        precisions: list[np.ndarray] = [np.eye(size) for size in shape]
        posterior = _Posterior(_fill_with_effects(cells, is_missing), n_draws)
        for _ in range(LEVELS):
            steps = 0
            for _ in range(EM_STEPS_PER_LEVEL):
                for axis in (0, 1):
                    scatter = posterior.compute_scatter(axis, precisions[1 - axis])
                    covariance = priors[axis].estimate_covariance(scatter, shape[1 - axis])
                    precisions[axis] = invert_symmetric(covariance)
                steps += posterior.update_missing_cells(is_missing, precisions, normals)
            yield self.table.make_level(held, posterior.mean.copy(), steps)


def _fill_with_effects(cells: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    """Fill each missing cell by an additive fit: a term for its row plus one for its column."""
    effects = np.zeros_like(cells)
    for _ in range(EFFECT_SWEEPS):
        for axis in (0, 1):
            sums = np.where(is_missing, 0, cells - effects).sum(axis=axis, keepdims=True)
            effects += sums / np.maximum((~is_missing).sum(axis=axis, keepdims=True), 1)
    return np.where(is_missing, effects, cells)


class _Posterior:
    """The distribution of the matrix given its observed cells, as a mean and a few draws.

    Both are kept in one array, so that one solve updates them all. Its matrix at `MEAN` is the
    posterior mean. Those at `DEVIATIONS` are the draws minus that mean, which are zero on the
    observed cells.
    """

    MEAN = 0
    DEVIATIONS = slice(1, None)

    def __init__(self, first_mean: np.ndarray, n_draws: int) -> None:
        self._matrices = np.concatenate(([first_mean], np.zeros((n_draws, *first_mean.shape))))

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self._matrices[self.MEAN])

    def compute_scatter(self, axis: int, other_precision: np.ndarray) -> np.ndarray:
        """Return the expectation of X Q X' for the rows (axis 0), or of X' P X for the columns.

        Q or P is the other axis's precision. The expectation is the mean's scatter, plus the
        average scatter of the deviations.
        """
        matrices = self._matrices if axis == 0 else self._matrices.transpose(0, 2, 1)
        scatters = matrices @ other_precision @ matrices.transpose(0, 2, 1)
        return np.asarray(scatters[self.MEAN] + scatters[self.DEVIATIONS].mean(axis=0))

    def update_missing_cells(
        self, is_missing: np.ndarray, precisions: list[np.ndarray], normals: np.ndarray
    ) -> int:
        """Recompute the missing cells for new precisions. Return the steps of conjugate gradients.

        With the precisions P of the rows and Q of the columns, it solves on the missing cells

            P mean Q = 0
            P deviation Q = chol(P) N chol(Q)'

        where N is that draw's matrix of standard `normals`. The unknowns are the changes to the
        present matrices, so the targets are the right-hand sides minus the present left-hand sides.
        """
        P, Q = precisions
        targets = -(P @ self._matrices @ Q)
        targets[self.DEVIATIONS] += np.linalg.cholesky(P) @ normals @ np.linalg.cholesky(Q).T

        # Jacobi's preconditioner: both precisions are scaled to a unit diagonal.
        row_scales = np.sqrt(P.diagonal())
        col_scales = np.sqrt(Q.diagonal())
        scaled_P = (P / np.outer(row_scales, row_scales)).astype(np.float32)
        scaled_Q = (Q / np.outer(col_scales, col_scales)).astype(np.float32)
        mask = is_missing.astype(np.float32)
        scaling = mask / np.outer(row_scales, col_scales)

        def apply_precision(X: np.ndarray) -> np.ndarray:
            return np.asarray(scaled_P @ X @ scaled_Q * mask)

        scaled_targets = (targets * scaling).astype(np.float32)
        change, steps = solve_by_cg(apply_precision, scaled_targets, INNER_TOL, INNER_STEPS)
        self._matrices += change * scaling
        return steps
