"""The parts that the statistical models once had, under their old names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.logarithms import REACH, Logarithms
from asvt_bench.models.protocol import Level, Model, as_factors
from asvt_bench.models.table import Table


def in_logarithms(table: Table, b: np.ndarray) -> tuple[Table, np.ndarray, float] | None:
    if table.mixed or (logs := Logarithms.of(table, b)) is None:
        return None
    taken = logs.taken(b.astype(float), table.A.cols)
    return Table(table.A, taken, one_unit=True), taken, float(logs.shifts[0])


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

            def estimate(level: Level = level) -> LowRank:
                return as_factors(self._undone(level.estimate().to_dense()))

            foretold = self._undone(self.logs[held] - level.held_residual)
            yield Level(self._undone(self.logs[held]) - foretold, estimate, level.steps)


# By module. The numbers can still be read, and steer nothing.
RETIRED: dict[str, dict[str, Any]] = {
    "models.logarithms": {"in_logarithms": in_logarithms, "Exponentiated": Exponentiated}
    | {"MOST_CELLS": 100_000},
    "models.mixture": {"MOST_WORK": 3e8},
    "models.separable": {"MOST_SIDE": 1000},
    "models.validator": {"RESAMPLINGS": 20},
}
