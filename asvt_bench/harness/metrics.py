"""The built-in metrics. conf/metric describes each, as a user's YAML file would."""

import math

import numpy as np


def psnr(
    estimate: np.ndarray, truth: np.ndarray, seen: np.ndarray | None, *, peak: float | None = None
) -> float:
    """10 log10(peak^2 / MSE) over the known entries. By default the peak is the largest |truth|."""
    square = np.nanmean(np.abs(estimate - truth) ** 2)
    return 10 * math.log10((peak or np.nanmax(np.abs(truth))) ** 2 / square) if square else math.inf
