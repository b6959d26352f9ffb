"""How wrong an estimate may be: overall, by column, and as intervals."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling

_NORMAL_SCORES = ndtri(0.5 + np.arange(1, 2000) / 4000)
_PRIOR_CELLS = 8  # a column with fewer held-out cells takes most of its error from the others


@dataclass(frozen=True)
class Accuracy:
    overall: float
    """The root mean square error to expect on the missing cells."""
    by_column: np.ndarray
    scales: np.ndarray
    """What each column's intervals are proportional to."""
    scores: np.ndarray
    """Held-out errors over their columns' scales, in order."""
    baseline: np.ndarray | None = None
    """By column, the error of filling in the column's mean."""

    @classmethod
    def of_residual(cls, A: Operator, residual: np.ndarray, inflation: float) -> Self:
        """For an exact fit, whose errors are its residuals, magnified."""
        overall = inflation * norm(residual) / math.sqrt(A.size)
        by_column = np.full(A.shape[1], overall)
        if isinstance(A, Sampling):
            counts = np.maximum(A.line_counts()[1], 1)
            by_column = inflation * np.sqrt(A.line_energies(residual)[1] / counts, dtype=float)
        return cls(overall, by_column, by_column, _NORMAL_SCORES)

    @classmethod
    def of_held_out(
        cls, cols: np.ndarray, errors: np.ndarray, plain: np.ndarray, units: np.ndarray, holes: np.ndarray
    ) -> Self:
        """`errors`, and the column means' `plain` ones, are in their columns' `units`.

        `holes` counts each column's missing cells, by which its error enters the overall one.
        """
        counts = np.bincount(cols, minlength=len(units))

        def mean_by_column(values: np.ndarray, prior: float) -> np.ndarray:
            return (np.bincount(cols, values, len(units)) + prior * values.mean()) / (counts + prior)

        by_column, baseline = (units * np.sqrt(mean_by_column(e**2, 1e-9)) for e in (errors, plain))
        weights = holes if holes.any() else counts
        overall = math.sqrt(np.average(by_column**2, weights=weights))
        sizes = np.abs(errors)
        scales = mean_by_column(sizes, _PRIOR_CELLS)
        # Each error is scored by a scale that it had no part in, as a new one will be.
        others = (scales * (counts + _PRIOR_CELLS))[cols] - sizes
        scores = sizes * (counts + _PRIOR_CELLS - 1)[cols] / np.maximum(others, 1e-300)
        return cls(overall, by_column, units * scales, np.sort(scores), baseline)

    def undetermined_in(self, rows: np.ndarray, cols: np.ndarray, size: float) -> Self:
        by_column = self.by_column.copy()
        by_column[slice(None) if len(rows) else cols] = size
        return replace(self, overall=size, by_column=by_column)

    def half_widths(self, level: float) -> np.ndarray:
        """By column: the conformal quantile. Infinite where too few cells were held out for it."""
        place = math.ceil(level * (len(self.scores) + 1)) - 1
        return self.scales * self.scores[place] if place < len(self.scores) else self.scales + np.inf
