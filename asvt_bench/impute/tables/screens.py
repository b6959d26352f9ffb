"""What is observed, but says nothing of the missing entries, and so is kept from every fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_RATIO, ranges
from asvt_bench.impute.tables.missing_codes import find_missing_codes
from asvt_bench.impute.tables.observations import Observations

CONVINCING = 20  # equal values, from which a column is constant where another is observed


def _markers(observed: Observations) -> np.ndarray:
    """The user's complete columns that only tell where another is missing, as `treated` does.

    Each has one value wherever that other is observed, and mostly others where it is not.
    """
    A, found = observed.A, np.zeros(len(observed.has_col), bool)
    (n_rows, _), counts, places = A.shape, A.line_counts()[1], np.flatnonzero(observed.has_col)
    partial = (counts >= CONVINCING) & (counts < n_rows)
    for col in np.flatnonzero(counts == n_rows) if partial.any() and A.gain > LEAST_RATIO else ():
        starts, order = A.pattern.by_line[1]
        own = observed.values[order[starts[col] : starts[col + 1]]]
        _, codes, repeats = np.unique(own, return_inverse=True, return_counts=True)
        if repeats.max() >= counts[partial].min():
            lowest, highest = (end.astype(int) for end in ranges(A, codes[A.rows]))
            marks = (lowest == highest) & (2 * (n_rows - repeats[lowest]) > n_rows - counts)
            found[places[col]] = (partial & marks).any()
    return found


@dataclass(frozen=True)
class Screened:
    rest: Observations
    codes: tuple[np.ndarray, np.ndarray]
    """The user's rows and columns of the codes for "missing"."""
    markers: np.ndarray
    bare: np.ndarray
    """Marks the user's rows that hold nothing but markers."""

    @classmethod
    def unchanged(cls, observed: Observations) -> Self:
        rows, cols = map(np.zeros_like, (observed.has_row, observed.has_col))
        return cls(observed, observed.positions(np.zeros(0, int)), cols, rows)

    @classmethod
    def of(cls, observed: Observations, trims: bool) -> Self:
        codes = find_missing_codes(observed.A, observed.values) if trims else np.zeros(0, int)
        rest = clean = observed.without(codes) if len(codes) else observed
        if (markers := _markers(clean)).any():
            rest = clean.without(np.flatnonzero(markers[clean.positions()[1]]))
        return cls(rest, observed.positions(codes), markers, clean.has_row & ~rest.has_row)
