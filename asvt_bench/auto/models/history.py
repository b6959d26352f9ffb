"""The model `history`: a common path, a regression on the other variables, and a state space.

It suits panels, long or wide, and series at uneven times. A variable is a quantity that is
measured, and a unit is what it is measured on, such as a country. An array Y has a row y for each
variable, in which the units' histories lie end to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.auto.models.state_space import StateSpace

REGRESSION_ROUNDS = 2  # of regression: the second has the first's fills for its regressors
MOST_VARIABLES = 40  # in a regression, since each is filtered once for each other
MIN_TIMES_PER_VARIABLE = 40  # times for each series, from which a few series are taken as variables
FEW_VARIABLES = 8  # the model `spectral` serves more than these better
REWEIGHTINGS = 3  # fits of one regression, each weighted by the residuals of the last
TAIL_START = 3  # times its unit's size, from which a residual counts for less
RIDGE_PENALTIES = np.geomspace(1e-6, 10, 22)[:, None]  # those that the ridge regression tries


@dataclass(frozen=True)
class History:
    """Variable v of unit i at time t is

        y[v, i, t] = c[v, t] + r[v, i, t]
        r[v, i, t] = sum over u != v of beta[v, u] r[u, i, t] + gamma[v] c[v, t] + s[v, i, t]

    where c is the path that the other units share, and s follows the model of `state_space`. The
    coefficients come from a ridge regression, by generalised least squares.
    """

    table: StandardisedTable
    series: Series
    name: str = "history"

    @classmethod
    @optional("history", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try: one along each ordered axis, and none if there is no such axis.

        A few long series are taken as variables, which are regressed on each other, even if they
        share a unit of measure.
        """
        models = []
        for series in Series.from_ordered_axes(table):
            length = table.A.shape[series.time_axis]
            n_series = table.A.shape[1 - series.time_axis]
            if n_series <= min(length / MIN_TIMES_PER_VARIABLE, FEW_VARIABLES):
                series = Series.from_axis(table, series.time_axis)
            models.append(cls(table, series))
        return models

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield ever more complex fills.

        The first is the common path plus each series' smoothed remainder. Each later one adds a
        round in which every variable is regressed on the others' previous fills.
        """
        table = self.table
        series = self.series
        state_space = StateSpace(series)
        Y = series.lay_out(table.to_dense(held))
        n_positions = state_space.count_needed_positions(len(Y))
        paths = self._estimate_common_paths(Y)
        Y = Y - paths
        weights = [state_space.weigh_settings(y, n_positions) for y in Y]
        filled = np.array([state_space.smooth(y, weights[index]) for index, y in enumerate(Y)])
        yield table.make_level(held, series.to_matrix(paths + filled))

        if not self._is_regression_worthwhile(paths):
            return
        for _ in range(min(REGRESSION_ROUNDS, len(Y))):
            previous = filled.copy()
            for variable, y in enumerate(Y):
                # The regressors, and as the last row the response.
                other_variables = np.delete(previous, variable, axis=0)
                stacked = np.vstack((other_variables, paths[variable], previous[variable]))
                whitened = state_space.whiten(y, stacked, weights[variable])
                mean = self._regress_robustly(y, whitened[:-1], whitened[-1]) @ stacked[:-1]
                weights[variable] = state_space.weigh_settings(y - mean, n_positions)
                filled[variable] = mean + state_space.smooth(y - mean, weights[variable])
            yield table.make_level(held, series.to_matrix(paths + filled))

    def _estimate_common_paths(self, Y: np.ndarray) -> np.ndarray:
        """Return each variable's common path, or zeros if all units lack the same periods."""
        if self.table.has_empty_periods and not self.table.is_panel:
            return np.zeros(Y.shape)
        return np.array([self.series.estimate_common_path(y, in_proportion=False) for y in Y])

    def _is_regression_worthwhile(self, paths: np.ndarray) -> bool:
        """Tell whether there is something to regress on, and there are not too many variables."""
        n_variables = len(paths)
        limit = FEW_VARIABLES if Spectral.is_offered(self.table) else MOST_VARIABLES
        has_regressors = n_variables > 1 or bool(paths.any())
        return has_regressors and n_variables <= limit

    def _regress_robustly(
        self, y: np.ndarray, regressors: np.ndarray, response: np.ndarray
    ) -> np.ndarray:
        """Return the regressors' coefficients, with units at their own sizes and Student's weights.

        A residual r has the weight 1 / (size^2 + (r / TAIL_START)^2), for its unit's size.
        Both arrays are whitened. `y` says only which positions are observed.
        """
        n_innovations = self.series.sum_by_unit(~np.isnan(y)) - 1  # a unit's first value has none
        n_samples = n_innovations.clip(0).sum()
        residuals = response
        for _ in range(REWEIGHTINGS):
            unit_sizes = self.series.estimate_unit_sizes(residuals, n_innovations)
            sizes = np.hypot(unit_sizes, residuals / TAIL_START)
            coefficients = _fit_ridge(regressors / sizes, response / sizes, n_samples)
            residuals = response - coefficients @ regressors
        return coefficients


def _fit_ridge(X: np.ndarray, y: np.ndarray, n_samples: float) -> np.ndarray:
    """Regress y on the rows of X, at the ridge penalty with the highest marginal likelihood."""
    gram = X @ X.T
    norms = np.sqrt(gram.diagonal())
    norms = np.where(norms > 1e-6 * norms.max(), norms, np.inf)  # a constant leaves only rounding
    eigenvalues, eigenvectors = np.linalg.eigh(gram / np.outer(norms, norms))
    projections = eigenvectors.T @ (X @ y / norms)

    penalised = np.maximum(eigenvalues, 0) + RIDGE_PENALTIES  # a row for each penalty
    explained = np.sum(projections**2 / penalised, axis=1)
    unexplained = np.maximum(y @ y - explained, 1e-12 * (y @ y) + 1e-300)
    deviances = np.log(penalised / RIDGE_PENALTIES).sum(axis=1) + n_samples * np.log(unexplained)
    best = np.argmin(deviances)
    return np.asarray(eigenvectors @ (projections / penalised[best]) / norms)
