"""Keep from every fit what is observed, but says nothing about the missing entries.

That is a number such as -999 that stands for "missing", and a *marker*: a complete column that
only tells where another is missing, as `treated` does for the outcome without treatment.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, column_ranges
from asvt_bench.impute.tables.missing_codes import find_missing_codes, select_column_values
from asvt_bench.impute.tables.observations import Observations

FEWEST_EQUAL = 20  # values, from which a column counts as constant where another is observed


@dataclass(frozen=True)
class Screened:
    """Observations, divided into what is fitted and what is kept from the fit."""

    rest: Observations
    """What is fitted."""
    codes: tuple[np.ndarray, np.ndarray]
    """The user's rows and columns of the codes for "missing"."""
    markers: np.ndarray
    """For each of the user's columns, whether it is a marker."""
    has_only_markers: np.ndarray
    """For each of the user's rows, whether it holds nothing but markers."""

    @classmethod
    def keep_all(cls, observed: Observations) -> Self:
        """Leave all the observations in the fit."""
        return cls(
            rest=observed,
            codes=observed.positions(np.zeros(0, int)),
            markers=np.zeros_like(observed.has_col),
            has_only_markers=np.zeros_like(observed.has_row),
        )

    @classmethod
    def from_observations(cls, observed: Observations, drop_codes: bool) -> Self:
        """Take out the marker columns, and with `drop_codes`, the codes for "missing" too."""
        codes = np.zeros(0, int)
        if drop_codes:
            codes = find_missing_codes(observed.A, observed.values)
        without_codes = observed.drop_entries(codes) if len(codes) else observed

        is_marker = _find_markers(without_codes)
        rest = without_codes
        if is_marker.any():
            _, cols = without_codes.positions()
            rest = without_codes.drop_entries(np.flatnonzero(is_marker[cols]))
        return cls(
            rest=rest,
            codes=observed.positions(codes),
            markers=is_marker,
            has_only_markers=without_codes.has_row & ~rest.has_row,
        )


def _find_markers(observed: Observations) -> np.ndarray:
    """Mark the user's complete columns that only tell where another column is missing.

    Each has one value wherever that other is observed, and mostly other values where it is not.
    """
    A = observed.A
    n_rows = A.shape[0]
    _, n_observed = A.line_counts()
    is_marker = np.zeros(len(observed.has_col), bool)
    is_incomplete = (n_observed >= FEWEST_EQUAL) & (n_observed < n_rows)
    if not is_incomplete.any() or A.gain <= LEAST_DENSE_RATIO:  # the gain is the share observed
        return is_marker

    user_cols = np.flatnonzero(observed.has_col)
    for col in np.flatnonzero(n_observed == n_rows).tolist():
        candidate = select_column_values(A, observed.values, col)
        _, level_of_row, uses = np.unique(candidate, return_inverse=True, return_counts=True)
        if uses.max() < n_observed[is_incomplete].min():
            continue
        # For each column, the range of the candidate's levels in the rows where that is observed.
        lowest, highest = column_ranges(A, level_of_row[A.rows])
        is_constant = lowest == highest
        n_at_other_levels = n_rows - uses[lowest.astype(int)]
        differs_where_missing = 2 * n_at_other_levels > n_rows - n_observed
        is_marker[user_cols[col]] = (is_incomplete & is_constant & differs_where_missing).any()
    return is_marker
