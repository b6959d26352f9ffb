"""What the peers have in common: their signature, and interpolation in time."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

Score = Callable[[np.ndarray], float]
"""Gives a fill's error on the hidden cells. A peer may use it to choose its next setting."""

Fills = Iterator[np.ndarray]
"""An estimate of the whole matrix for each of a peer's settings."""

Filler = Callable[[np.ndarray, Score], Fills]
"""A peer's function. Its first argument has NaN for the missing entries."""


def interpolate_rows(seen: np.ndarray) -> np.ndarray:
    """Interpolate linearly along each row. Its first and last seen values extend to the ends."""
    return pd.DataFrame(seen.T).interpolate(limit_direction="both").to_numpy().T
