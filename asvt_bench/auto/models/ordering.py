"""Tests whether the order of a matrix's rows means something, as it does in a time series."""

import numpy as np
import scipy.fft

# On an ordered axis, neighbouring rows differ by at least this share less than distant rows do.
MIN_NEIGHBOUR_GAIN = 0.3
CYCLE_CORRELATION = 0.3  # the correlation of signs, at some lag, from which the rows have a cycle
FEWEST_ROWS = 4  # with fewer, the distant rows are neighbours too
CYCLE_COLUMNS = 100  # only the first so many are searched for a cycle
CHANCE_DEVIATIONS = 3  # standard deviations that an agreement must exceed


def has_ordered_rows(cells: np.ndarray) -> bool:
    """Tell whether neighbouring rows are alike, or rows at some fixed lag. NaN is missing."""
    if len(cells) < FEWEST_ROWS:
        return False
    near = _compute_differences(cells, lag=1)
    far = _compute_differences(cells, lag=len(cells) // 2)
    are_comparable = len(near) > 0 and len(far) > 0
    if are_comparable and near.mean() < (1 - MIN_NEIGHBOUR_GAIN) * far.mean():
        return True
    return _has_cycle(cells[:, :CYCLE_COLUMNS])


def _compute_differences(cells: np.ndarray, lag: int) -> np.ndarray:
    """Return the absolute differences of all observed pairs of cells that are `lag` rows apart."""
    differences = cells[lag:] - cells[:-lag]
    return np.asarray(np.abs(differences[~np.isnan(differences)]))


def _has_cycle(cells: np.ndarray) -> bool:
    """Tell whether the rows at some lag, below a quarter of their number, are alike.

    Each value is replaced by its sign about its column's median, so that outliers cannot decide.
    """
    series = np.ascontiguousarray(cells.T)
    length = len(cells)
    n_observed = np.sum(~np.isnan(series), axis=1, keepdims=True)
    middle_pair = np.hstack(((n_observed - 1) // 2, n_observed // 2))  # NaN sorts last
    medians = np.take_along_axis(np.sort(series), middle_pair, axis=1).mean(axis=1, keepdims=True)
    signs = np.zeros(series.shape, np.float32)
    signs[series > medians] = 1
    signs[series < medians] = -1

    # By lag, the signs' autocorrelation is agreements less disagreements, and that of their
    # absolute values is the number of pairs. Both come from one FFT, summed over the series.
    padded_length = 2 * scipy.fft.next_fast_len(length, real=True)
    transforms = scipy.fft.rfft([signs, np.abs(signs)], padded_length)
    powers = np.sum(transforms.real**2 + transforms.imag**2, axis=1)
    agreements, pairs = scipy.fft.irfft(powers)[:, 1 : length // 4].round()
    chance = np.sqrt(pairs.clip(1) * np.maximum(pairs / length, 1))  # a row's signs may all agree
    return bool((agreements > CYCLE_CORRELATION * pairs + CHANCE_DEVIATIONS * chance).any())
