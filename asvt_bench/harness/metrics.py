"""The built-in metrics. conf/metric describes each, as a user's YAML file would."""

import math

import numpy as np


def psnr(
    estimate: np.ndarray, truth: np.ndarray, seen: np.ndarray | None, *, peak: float | None = None
) -> float:
    """Compute the peak signal-to-noise ratio, 10 log10(peak^2 / MSE), in decibels.

    The mean is over all entries whose truth is known, whether or not they are `seen`. By default
    the peak is the largest |truth|.
    """
    mean_squared_error = np.nanmean(np.abs(estimate - truth) ** 2)
    if mean_squared_error == 0:
        return math.inf
    if not peak:
        peak = np.nanmax(np.abs(truth))
    return 10 * math.log10(peak**2 / mean_squared_error)
