"""The model `drift`: interpolation in time, alone or about the path that the units share.

It has nothing to overfit, so it steadies the learnt models on short panels, where one large unit
can sway them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.standardised import StandardisedTable


@dataclass(frozen=True)
class Drift:
    """Each unit i is a random walk of its own, about a multiple of a common path c:

        y[i, t] = loading[i] c[t] + w[i, t],    w[i, t] - w[i, s] ~ N(0, sigma[i]^2 (t - s))

    Given the observed values, the mean of w is their linear interpolation.
    """

    table: StandardisedTable
    series: Series
    has_common_path: bool
    """If not, c is zero."""
    name: str = "drift"

    @classmethod
    @optional("drift", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try: one along each ordered axis, and none if there is no such axis.

        Where there are several units, such as countries, a second one uses the path that they
        share.
        """
        models = []
        for series in Series.from_ordered_axes(table):
            models.append(cls(table, series, has_common_path=False))
            if series.n_units > 1:
                models.append(cls(table, series, has_common_path=True))
        return models

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Interpolate without the measurements `held`, and yield that fill as the only level."""
        series = self.series
        Y = series.lay_out(self.table.to_dense(held))
        paths: np.ndarray | float = 0.0
        if self.has_common_path:
            paths = np.array([series.estimate_common_path(y, in_proportion=True) for y in Y])
        filled = paths + series.interpolate(Y - paths)
        yield self.table.make_level(held, series.to_matrix(filled))
