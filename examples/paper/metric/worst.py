"""The paper's metric."""

import numpy as np


def worst(estimate: np.ndarray, truth: np.ndarray, seen: np.ndarray) -> float:
    """The largest error on a missing entry. In real data, an unknown entry of `truth` is NaN."""
    return float(np.nanmax(np.abs(estimate - truth)[~seen]))
