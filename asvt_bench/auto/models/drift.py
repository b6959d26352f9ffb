"""Each series is a random walk of its own, about a share of the steps that all take together.

Given its observed values, that is interpolation. It has nothing to overfit, so it steadies the
learnt models on short panels, where one large unit can sway them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.standardised import Table


@dataclass(frozen=True)
class Drift:
    table: Table
    transposed: bool
    """Whether time runs down the rows."""
    together: bool
    """Whether the common steps count."""
    name: str = "drift"

    @classmethod
    @optional("drift", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """Along each ordered axis."""
        return [
            cls(table, not series.side, together)
            for series in Series.all_of(table)
            for together in (False, True)[: series.units]
        ]

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        series = Series.along(self.table, int(not self.transposed), not self.table.mixed)
        Y = series.laid(self.table.dense(held))
        paths = np.array([series.common_path(y, True) for y in Y]) if self.together else 0
        yield self.table.level(held, series.matrix(paths + series.interpolated(Y - paths)))
