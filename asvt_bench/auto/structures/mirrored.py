"""What the square structures share: a cell equals its mirror image across the diagonal.

So a value that is observed on either side is known on both. Complex values are conjugated.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.structures.base import CellNamer, Cells, Structure, describe_entry
from asvt_bench.errors import InputError
from asvt_bench.operators import Sampling

ROUNDING_SHARE = 1e-6  # of a typical value: what single precision can leave between equal ones
MIN_NOISY_PAIRS = 10  # pairs that must differ, for that to be noise and no slip of the hand
MAX_NOISE_SHARE = 0.7  # the median difference over the values' spread. Unrelated values have 1.4


@dataclass(frozen=True)
class MirroredPairs:
    """The cells on and above the diagonal that are observed, or whose mirror images are."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    """The value above the diagonal. If both cells are observed, it is their mean."""
    differences: np.ndarray
    """The difference between the two cells, or NaN if only one is observed."""
    pair_of_sample: np.ndarray
    """For each observed value, the index of its pair."""

    @classmethod
    def from_samples(cls, A: Sampling, values: np.ndarray) -> Self:
        """Pair each observed value with its mirror image."""
        side = A.shape[0]
        upper_rows = np.minimum(A.rows, A.cols).astype(np.int64)
        upper_cols = np.maximum(A.rows, A.cols)
        flat_cells, pair_of_sample = np.unique(upper_rows * side + upper_cols, return_inverse=True)
        rows, cols = np.divmod(flat_cells, side)

        is_below = A.rows > A.cols
        above = np.full(len(flat_cells), np.nan, values.dtype)
        below = above.copy()
        above[pair_of_sample[~is_below]] = values[~is_below]
        below[pair_of_sample[is_below]] = values[is_below].conj()
        filled_above = np.where(np.isnan(above), below, above)
        filled_below = np.where(np.isnan(below), above, below)
        return cls(
            rows,
            cols,
            values=(filled_above + filled_below) / 2,
            differences=above - below,
            pair_of_sample=pair_of_sample,
        )

    @property
    def is_off_diagonal(self) -> np.ndarray:
        return np.asarray(self.rows != self.cols)


def measure_spread(values: np.ndarray) -> float:
    """Return the median deviation from the median, or the largest magnitude if that is 0."""
    deviation = np.median(np.abs(values - np.median(values.real)))
    if deviation == 0:
        return float(np.abs(values).max())
    return float(deviation)


def find_contradiction(differences: np.ndarray, values: np.ndarray) -> int | None:
    """Return the index of the largest of some differences that should all be 0.

    Return None if they are rounding, or if they look like noise: many of them differ from 0, and
    they are slight beside the spread of the data, `values`.
    """
    if not differences.any():
        return None
    spread = measure_spread(values)
    sizes = np.abs(differences)
    n_nonzero = np.count_nonzero(sizes > ROUNDING_SHARE * spread)
    if n_nonzero == 0:
        return None
    is_widespread = n_nonzero >= max(MIN_NOISY_PAIRS, len(sizes) / 2)
    if is_widespread and np.median(sizes) < MAX_NOISE_SHARE * spread:
        return None
    return int(sizes.argmax())


class Mirrored(Structure):
    """A structure whose matrix is symmetric, or Hermitian if it is complex."""

    def check_observed_values(self, A: Sampling, values: np.ndarray, name_cell: CellNamer) -> None:
        """Refuse mirror images that differ by more than noise."""
        pairs = MirroredPairs.from_samples(A, values)
        seen_twice = np.flatnonzero(~np.isnan(pairs.differences))
        worst = find_contradiction(pairs.differences[seen_twice], values)
        if worst is None:
            return
        first, second = np.flatnonzero(pairs.pair_of_sample == seen_twice[worst])
        kind = "Hermitian" if np.iscomplexobj(values) else "symmetric"
        raise InputError(
            f"the matrix is not {kind}: {describe_entry(A, values, first, name_cell)}, "
            f"and {describe_entry(A, values, second, name_cell)}"
        )

    def find_implied_cells(self, A: Sampling, values: np.ndarray) -> Cells:
        """Return the missing cells whose mirror images are observed."""
        images = A.cols.astype(np.int64) * A.shape[1] + A.rows
        lacks_image = ~np.isin(images, A.pattern.flat_indices)
        return A.cols[lacks_image], A.rows[lacks_image], values[lacks_image].conj()
