"""Estimates spectra for the model `spectral`: smooth where there is only noise, sharp at peaks.

A spectrum is its periodogram's broad shape, times a mix of local means of the ratio between the
two. The mix has the best Whittle likelihood when each value is left out of its own means.
"""

import numpy as np

from asvt_bench.system import clock

BROAD_RADIUS_DIVISOR = 5  # the broad shape is a mean over a fifth of the frequency on each side
FREQUENCY_RADII = (1, 4, 16)  # of the local means: neighbouring frequencies on each side
COMPONENT_RADII = (2, 8, 64)  # and neighbouring components
MIXING_ROUNDS = 8  # multiplicative updates of the mix
LEAST_RATIO = 1e-6  # of the broad shape, so that a spectrum stays positive


def estimate_spectra(periodograms: np.ndarray) -> np.ndarray:
    """Smooth periodograms that have a row for each component, and a column for each frequency."""
    with clock.pause():  # here, so that other solves start sooner
        from scipy.ndimage import uniform_filter1d

    periodograms = periodograms + (1e-9 * periodograms.mean() + 1e-20)
    broad = _compute_broad_shape(periodograms)
    ratios = periodograms / broad

    windows = [(1, radius) for radius in FREQUENCY_RADII]
    windows += [(0, radius) for radius in COMPONENT_RADII if radius < len(ratios)]
    # One further mean stays at 1, and stands for the broad shape itself.
    means = np.ones((len(windows) + 1, *ratios.shape), ratios.dtype)
    left_out_means = np.ones_like(means)
    for index, (axis, radius) in enumerate(windows):
        mean = means[index]
        uniform_filter1d(ratios, 2 * radius + 1, axis=axis, output=mean, mode="mirror")
        left_out_means[index] = np.maximum(mean + (mean - ratios) / (2 * radius), LEAST_RATIO)

    weights = _fit_mix(ratios, left_out_means.transpose(1, 0, 2))
    mixed = (weights @ means.transpose(1, 0, 2))[:, 0]
    return np.asarray(broad * np.maximum(mixed, LEAST_RATIO))


def _compute_broad_shape(periodograms: np.ndarray) -> np.ndarray:
    """Average each row over windows that widen with the frequency."""
    frequencies = np.arange(periodograms.shape[1])
    radii = 2 + frequencies // BROAD_RADIUS_DIVISOR
    starts = np.maximum(frequencies - radii, 0)
    ends = np.minimum(frequencies + radii + 1, len(frequencies))
    # Summed from the top, where the powers are small, so that nothing cancels.
    tail_sums = np.cumsum(periodograms[:, ::-1], axis=1, dtype=float)[:, ::-1]
    tail_sums = np.pad(tail_sums, ((0, 0), (0, 1)))
    means = (tail_sums[:, starts] - tail_sums[:, ends]) / (ends - starts)
    return np.asarray(means.astype(periodograms.dtype))


def _fit_mix(ratios: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Return the predictors' weights that give `ratios` the best Whittle likelihood.

    `predictors` has the shape (components, means, frequencies), and the weights (components, 1,
    means). Each round multiplies a weight by the ratio of the two terms of its gradient.
    """
    n_components, n_means, _ = predictors.shape
    weights = np.full((n_components, 1, n_means), 1 / n_means, ratios.dtype)
    transposed = predictors.transpose(0, 2, 1)
    for _ in range(MIXING_ROUNDS):
        precisions = 1 / (weights @ predictors)
        observed = (precisions**2 * ratios[:, None]) @ transposed
        expected = precisions @ transposed
        weights *= observed / expected
    return weights
