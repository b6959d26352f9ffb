"""An example paper's own metric. worst.yaml makes it the column `worst` of a run's rows."""

import numpy as np


def worst(estimate: np.ndarray, truth: np.ndarray, seen: np.ndarray) -> float:
    """Return the largest error on a missing entry. `seen` is True where an entry was observed."""
    errors = np.abs(estimate - truth)
    return float(np.nanmax(errors[~seen]))  # in real data, an unknown entry of `truth` is NaN
