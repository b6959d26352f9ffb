"""Spectra from periodograms: smooth where there is only noise, and sharp at the peaks."""

import numpy as np

BROAD = 5  # the broad shape is a mean over a fifth of the frequency on each side
NEARBY, ALIKE = (1, 4, 16), (2, 8, 64)  # neighbours on each side: frequencies, and components
_ROUNDS = 8


def _broad(powers: np.ndarray) -> np.ndarray:
    at = np.arange(powers.shape[1])
    low, high = np.maximum(at - 2 - at // BROAD, 0), np.minimum(at + 3 + at // BROAD, len(at))
    # Summed from the top, where the powers are small, so that nothing cancels.
    above = np.pad(np.cumsum(powers[:, ::-1], axis=1, dtype=float)[:, ::-1], ((0, 0), (0, 1)))
    return ((above[:, low] - above[:, high]) / (high - low)).astype(powers.dtype)


def smoothed(powers: np.ndarray) -> np.ndarray:
    """A row for each component. Its broad shape, times a mix of local means of what is left.

    The mix has the best Whittle likelihood when each value is left out of its own means.
    """
    from scipy.ndimage import uniform_filter1d  # here, so that other solves start sooner

    powers = powers + (1e-9 * powers.mean() + 1e-20)
    broad = _broad(powers)
    rest = powers / broad
    reaches = [(1, k) for k in NEARBY] + [(0, k) for k in ALIKE if k < len(rest)]
    means, others = np.ones((2, len(reaches) + 1, *rest.shape), rest.dtype)
    for mean, other, (axis, reach) in zip(means, others, reaches, strict=False):
        uniform_filter1d(rest, 2 * reach + 1, axis, mean, "mirror")
        other[:] = np.maximum(mean + (mean - rest) / (2 * reach), 1e-6)
    weights = np.full((len(rest), 1, len(means)), 1 / len(means), rest.dtype)
    others = others.transpose(1, 0, 2)
    for _ in range(_ROUNDS):
        inverse = 1 / (weights @ others)
        found, wanted = (
            x @ others.transpose(0, 2, 1) for x in (inverse**2 * rest[:, None], inverse)
        )
        weights *= found / wanted
    return np.asarray(broad * np.maximum((weights @ means.transpose(1, 0, 2))[:, 0], 1e-6))
