"""How far the missing entries of a structured fit move, when noise like its own is fitted again."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.search.polish import INNER_TOL
from asvt_bench.auto.search.sensitivity import DRAWS
from asvt_bench.auto.structures.fitting.fit import LEAST_DAMPING, Fit
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling

NUDGE = 1e-6  # of the data's size: linear, and yet far above rounding
CELLS_A_ROW = 24  # at which errors are measured: their mean square is then within a third


class Sensitivity:
    def __init__(self, A: Operator, fit: Fit, rng: np.random.Generator) -> None:
        self._A, self._fit, self._rng, self.steps = A, fit, rng, 0
        self.X = fit.at.estimate()
        (n1, n2), width = A.shape, min(A.shape[1], CELLS_A_ROW)
        rows = np.repeat(np.arange(n1), width)
        cols = (rows + np.tile(rng.choice(n2, width, replace=False), n1)) % n2
        missing = np.ones(len(rows), bool)
        if isinstance(A, Sampling):
            missing = ~np.isin(rows * n2 + cols, A.pattern.flat_indices)
        self._cells = (rows[missing], cols[missing]) if missing.any() else (rows, cols)
        self._values = self.X.entries(*self._cells)

    def _squares(self, other: LowRank) -> np.ndarray:
        """Of its way from the fit, at the cells. For a general map, in a further measurement."""
        squares = np.abs(other.entries(*self._cells) - self._values) ** 2
        return squares if isinstance(self._A, Sampling) else squares * self._per_entry

    @property
    def _per_entry(self) -> float:
        return self._A.gain * math.prod(self._A.shape) / self._A.size

    @cached_property
    def gains(self) -> np.ndarray:
        """Each cell's variance, over the noise's."""
        fit, at, draws = self._fit, self._fit.at, list[np.ndarray]()
        if not at.rank:
            return np.zeros(len(self._values))
        size, solve = NUDGE * norm(fit.b) / math.sqrt(len(fit.b)), at.linearised(fit.weights)
        while len(draws) < (DRAWS if not draws or draws[0].mean() > 1 / 4 else 1):
            noise = size * fit.weights * self._rng.standard_normal(len(fit.b))
            step, steps = solve(noise, LEAST_DAMPING, INNER_TOL**2)
            moved = at.moved(step, at.measured + noise, fit.weights)
            draws.append(np.nan_to_num(self._squares(moved.estimate()) / size**2))
            self.steps += steps
        return np.mean(draws, axis=0)

    def accuracy(self, rivals: Sequence[Fit]) -> Accuracy:
        """An entry's error is its move and its own noise, and at least the way to the `rivals`."""
        fit, shape = self._fit, self._A.shape
        squares = fit.noise**2 * (1 + self.gains)
        ways = [np.nan_to_num(self._squares(other.at.estimate())) for other in rivals]
        squares = max([squares, *(fit.noise**2 + way for way in ways)], key=np.mean)
        sizes = np.maximum(np.abs(self._values), np.abs(fit.b).max())
        squares = np.minimum(squares, (2 * sizes) ** 2)  # a rival may run wild
        overall = math.sqrt(squares.mean())
        by_row, by_column = (
            np.sqrt(
                (np.bincount(own, squares, n) + 1e-300)
                / (counts := np.bincount(own, None, n)).clip(1)
            )
            + overall * (counts == 0)
            for own, n in zip(self._cells, shape, strict=True)
        )
        return Accuracy.normal(overall, by_column, by_row / (overall or 1))
