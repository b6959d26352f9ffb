"""Products with the Hankel matrix of a signal, H[i, j] = x[i + j], which is never formed."""

import numpy as np
import scipy.linalg  # and SciPy loads `fft` on first use, so that other solves start sooner
from numpy.lib.stride_tricks import sliding_window_view

from asvt_bench.linalg.lowrank import LowRank

# The smoothing of `minimise_log_det` falls by this factor a round, to 1e-9 of the largest
# eigenvalue.
FALL = 0.6
ROUNDS = 40


def as_signal(components: np.ndarray, is_row: bool) -> LowRank:
    """Sum these columns into one signal: a matrix of one column or row, whose rank is their
    count.
    """
    ones = np.ones((1, components.shape[1]), components.dtype)
    return LowRank(ones, components) if is_row else LowRank(components, ones)


def hankel_times(signal: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Compute H @ block by FFT, for the H with as many columns as the block has rows."""
    forward, backward, size = _choose_transforms(signal, block)
    spectrum = forward(block[::-1].T, size) * forward(signal, size)
    return np.asarray(backward(spectrum, size)[:, len(block) - 1 : len(signal)].T)


def average_antidiagonals(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Average the anti-diagonals of each component of left @ right.T, into a column for each."""
    length = len(left) + len(right) - 1
    forward, backward, size = _choose_transforms(np.empty(length, left.dtype), right)
    sums = backward(forward(left.T, size) * forward(right.T, size), size)[:, :length].T
    counts = np.minimum(np.arange(1, length + 1), np.arange(length, 0, -1))
    return np.asarray(sums / np.minimum(counts, min(len(left), len(right)))[:, None])


def _choose_transforms(signal: np.ndarray, block: np.ndarray) -> tuple:
    """Return the FFT and its inverse, real ones if both arrays are, and a quick length."""
    is_real = np.isrealobj(signal) and np.isrealobj(block)
    size = scipy.fft.next_fast_len(len(signal), is_real)
    if is_real:
        return scipy.fft.rfft, scipy.fft.irfft, size
    return scipy.fft.fft, scipy.fft.ifft, size


def window_spectrum(signal: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Compute the squared singular values and left vectors of the H with `width` rows.

    The largest come first.
    """
    windows = sliding_window_view(signal, width)
    values, vectors = np.linalg.eigh(windows.T @ windows.conj())
    return values[::-1].clip(0), vectors[:, ::-1]


def _sum_diagonals(weight: np.ndarray) -> np.ndarray:
    """Return sums[lag, n]: the sum of the first n entries on that subdiagonal of `weight`.

    The last row, for a lag of a whole window or more, is zero.
    """
    width = len(weight)
    diagonals = np.zeros((width + 1, width + 1), weight.dtype)
    for lag in range(width):
        diagonals[lag, 1 : width + 1 - lag] = weight.diagonal(-lag)
    return diagonals.cumsum(axis=1)


def _weighted_gradient(signal: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Compute the gradient of the sum of w* weight w, over all windows w of the signal."""
    weighted_windows = sliding_window_view(signal, len(weight)) @ weight.T
    n_windows, width = weighted_windows.shape
    gradient = np.zeros_like(signal)
    for place in range(width):
        gradient[place : place + n_windows] += weighted_windows[:, place]
    return gradient


def minimise_log_det(signal: np.ndarray, missing: np.ndarray, width: int) -> np.ndarray:
    """Fill the samples at the ascending indices `missing` so as to minimise log det(H H* + eps).

    H has `width` rows, and eps falls from round to round. This is reweighted least squares. Two
    samples interact only within a window, so each round solves one banded system.
    """
    signal = signal.copy()
    n_windows = len(signal) - width + 1
    n_missing = len(missing)

    # Row k of the band pairs each missing sample with the k-th missing sample after it.
    band_rows = np.arange(min(width, n_missing))[:, None]
    later = missing[np.minimum(np.arange(n_missing) + band_rows, n_missing - 1)]
    lags = np.minimum(later - missing, width)
    # The places that each missing sample takes in the windows that hold it.
    first_place = np.maximum(missing - n_windows + 1, 0)
    end_place = np.minimum(missing, width - 1) + 1

    for round_number in range(ROUNDS):
        values, vectors = window_spectrum(signal, width)
        eps = values[0] * FALL**round_number
        weight = (vectors / (values + eps)) @ vectors.conj().T
        sums = _sum_diagonals(weight)
        band = sums[lags, end_place] - sums[lags, first_place]
        gradient = _weighted_gradient(signal, weight)
        signal[missing] -= scipy.linalg.solveh_banded(band, gradient[missing], lower=True)
    return signal
