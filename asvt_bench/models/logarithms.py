"""Amounts that vary in proportion to their size, as sales do, are modelled as logarithms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.protocol import Level, Model, as_factors
from asvt_bench.models.table import LEAST_RATIO, Table

LESS_SKEWED = 0.5  # the fall in skewness from which logarithms are worth a second set of fits
MOST_CELLS = 100_000
REACH = 1.0  # beyond the largest logarithm: the exponential must not magnify a wild guess


def _skewness(values: np.ndarray) -> float:
    return abs(float(np.mean(((values - values.mean()) / (values.std() or 1)) ** 3)))


def in_logarithms(table: Table, b: np.ndarray) -> tuple[Table, np.ndarray, float] | None:
    """The table of log(b + shift), those values and the shift, if they suit the data better."""
    if table.mixed or table.symmetric or table.white or b.min() < 0:
        return None
    if table.A.gain < LEAST_RATIO or np.prod(table.A.shape) > MOST_CELLS:
        return None
    shift = float(b[b > 0].min()) if b.min() == 0 < b.max() else 1e-300
    logs = np.log(b.astype(float) + shift)
    if _skewness(logs) > _skewness(b) - LESS_SKEWED:
        return None
    return Table(table.A, logs, one_unit=True), logs, shift


@dataclass(frozen=True)
class Exponentiated:
    model: Model
    logs: np.ndarray
    shift: float
    name: str

    def _undone(self, logs: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(logs, self.logs.max() + REACH)) - self.shift

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        for level in self.model.levels(held):
            residual = self._undone(self.logs[held]) - self._undone(
                self.logs[held] - level.held_residual
            )
            yield Level(residual, partial(self._estimate, level), level.steps)

    def _estimate(self, level: Level) -> LowRank:
        return as_factors(self._undone(level.estimate().to_dense()))
