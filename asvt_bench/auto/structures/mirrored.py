"""What the square structures share: a value seen on either side of the diagonal is seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.structures.base import CellName, Cells, Structure
from asvt_bench.errors import InputError
from asvt_bench.operators import Operator, Sampling

ROUNDING = 1e-6  # of a typical value: what single precision can leave between equal ones
FEWEST_NOISY = 10  # pairs that must differ, for that to be noise and no slip of the hand
MOST_NOISE = 0.7  # of the values' median deviation, as a median gap. Unrelated values have 1.4


@dataclass(frozen=True)
class Pairs:
    """The cells on and above the diagonal that are seen, or whose mirror images are."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    """The mean of the two, if both are seen."""
    gaps: np.ndarray
    """Between those two. Else NaN."""
    of_measurement: np.ndarray

    @classmethod
    def of(cls, A: Sampling, values: np.ndarray) -> Self:
        ends = np.minimum(A.rows, A.cols).astype(np.int64), np.maximum(A.rows, A.cols)
        cells, pair = np.unique(ends[0] * A.shape[0] + ends[1], return_inverse=True)
        sides, is_below = np.full((2, len(cells)), np.nan, values.dtype), A.rows > A.cols
        sides[is_below.astype(int), pair] = np.where(is_below, values.conj(), values)
        above, below = np.where(np.isnan(sides), sides[::-1], sides)
        return cls(*np.divmod(cells, A.shape[0]), (above + below) / 2, sides[0] - sides[1], pair)

    def numbered(self, kept: np.ndarray) -> np.ndarray:
        """Which of the `kept` pairs each measurement is, or -1."""
        return np.where(kept, np.cumsum(kept) - 1, -1)[self.of_measurement]


def typical(values: np.ndarray) -> float:
    return float(np.median(np.abs(values - np.median(values.real))) or np.abs(values).max())


def worst_of(gaps: np.ndarray, size: float) -> int | None:
    """The largest of gaps that should be 0, unless they are noise: slight, and nearly all."""
    differs = (gaps := np.abs(gaps)) > ROUNDING * size
    is_noise = differs.sum() >= max(FEWEST_NOISY, len(gaps) / 2)
    if not differs.any() or (is_noise and np.median(gaps) < MOST_NOISE * size):
        return None
    return int(gaps.argmax())


def require_square(n1: int, n2: int) -> None:
    if n1 != n2:
        raise InputError(f"this structure needs a square matrix, and the numbers make {n1}x{n2}")


class Mirrored(Structure):
    def require(self, A: Operator) -> None:
        require_square(*A.shape)

    def check(self, A: Sampling, values: np.ndarray, name: CellName) -> None:
        pairs = Pairs.of(A, values)
        both = np.flatnonzero(~np.isnan(pairs.gaps))
        if (worst := worst_of(pairs.gaps[both], typical(values))) is not None:
            first, second = (
                f"{name(A.rows[at], A.cols[at])} holds {values[at]:g}"
                for at in np.flatnonzero(pairs.of_measurement == both[worst])
            )
            kind = "Hermitian" if values.dtype.kind == "c" else "symmetric"
            raise InputError(f"the matrix is not {kind}: {first}, and {second}")

    def implied(self, A: Sampling, values: np.ndarray) -> Cells:
        pairs = Pairs.of(A, values)
        alone = np.isnan(pairs.gaps)[pairs.of_measurement] & (A.rows != A.cols)
        return A.cols[alone], A.rows[alone], values[alone].conj()
