"""The Hankel matrix of a signal, H[i, j] = x[i + j], which is never formed."""

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from asvt_bench.linalg.lowrank import LowRank

ROUNDS, FALL = 40, 0.6  # of the smoothing, which ends at 1e-9 of the largest eigenvalue


def as_signal(components: np.ndarray, is_row: bool) -> LowRank:
    """The sum of these columns, as a matrix of one column or row whose rank is their count."""
    ones = np.ones((1, components.shape[1]), components.dtype)
    return LowRank(ones, components) if is_row else LowRank(components, ones)


def hankel_times(signal: np.ndarray, block: np.ndarray) -> np.ndarray:
    """H @ block, for the H with as many columns as the block has rows."""
    forward, backward, size = _transforms(signal, block)
    spectrum = forward(block[::-1].T, size) * forward(signal, size)
    return np.asarray(backward(spectrum, size)[:, len(block) - 1 : len(signal)].T)


def averaged(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A column for each component of left @ right.T: the means of its anti-diagonals."""
    length = len(left) + len(right) - 1
    forward, backward, size = _transforms(np.empty(length, left.dtype), right)
    sums = backward(forward(left.T, size) * forward(right.T, size), size)[:, :length].T
    counts = np.minimum(np.arange(1, length + 1), np.arange(length, 0, -1))
    return np.asarray(sums / np.minimum(counts, min(len(left), len(right)))[:, None])


def _transforms(signal: np.ndarray, block: np.ndarray) -> tuple:
    is_real = np.isrealobj(signal) and np.isrealobj(block)
    pair = (scipy.fft.rfft, scipy.fft.irfft) if is_real else (scipy.fft.fft, scipy.fft.ifft)
    return *pair, scipy.fft.next_fast_len(len(signal), is_real)


def window_spectrum(signal: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The squared singular values and vectors of the H with `width` rows, the largest first."""
    windows = sliding_window_view(signal, width)
    values, vectors = np.linalg.eigh(windows.T @ windows.conj())
    return values[::-1].clip(0), vectors[:, ::-1]


def least_log_det(signal: np.ndarray, missing: np.ndarray, width: int) -> np.ndarray:
    """The signal with the `missing` samples that minimise log det(H H* + eps), as eps falls.

    By reweighted least squares, in which each round is one banded system.
    """
    signal, count, ends = signal.copy(), len(signal) - width + 1, np.arange(len(signal))
    lags = np.minimum(np.arange(width), len(missing) - 1)[: len(missing), None]
    later = missing[np.minimum(np.arange(len(missing)) + lags, len(missing) - 1)]
    apart, places = later - missing, (np.minimum(ends, width - 1) + 1, (ends - count + 1).clip(0))
    for turn in range(ROUNDS):
        values, vectors = window_spectrum(signal, width)
        weight = (vectors / (values + values[0] * FALL**turn)) @ vectors.conj().T
        # The sums of the weight along its diagonals, over the windows that hold both samples.
        sums = np.zeros((width + 1, width + 1), weight.dtype)
        for lag in range(width):
            sums[lag, 1 : width + 1 - lag] = weight.diagonal(-lag)
        sums, lag = sums.cumsum(axis=1), np.minimum(apart, width)
        band = sums[lag, places[0][missing]] - sums[lag, places[1][missing]]
        slope, pulls = np.zeros_like(signal), sliding_window_view(signal, width) @ weight.T
        for place in range(width):
            slope[place : place + count] += pulls[:, place]
        signal[missing] -= scipy.linalg.solveh_banded(band, slope[missing], lower=True)
    return signal
