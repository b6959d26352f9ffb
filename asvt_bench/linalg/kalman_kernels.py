"""Kalman's filter and smoother, for series that are a level, its slope, a swing and noise.

A value is level + swing + noise. Each step to the next is one row of `moves`, with the columns
below. The series lie end to end, from `starts`, and `steps` gives each value's row.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel

CARRY, SLOPE_KEPT, SWING_KEPT, LEVEL_VAR, CROSS_VAR, SLOPE_VAR, SWING_VAR, NOISE_VAR = range(8)


@helper(fastmath={"contract"})
def _gains(y: np.ndarray, steps: np.ndarray, moves: np.ndarray, gains: np.ndarray) -> None:
    """Each value's covariance with the three states, and its variance, given those before it."""
    ll = ls = lw = ss = sw = ww = 0.0
    for t in range(len(y)):
        move = moves[steps[t]]
        carry, slope, swing = move[CARRY], move[SLOPE_KEPT], move[SWING_KEPT]
        ll += carry * (2 * ls + carry * ss) + move[LEVEL_VAR]
        ls = (ls + carry * ss) * slope + move[CROSS_VAR]
        lw = (lw + carry * sw) * swing
        ss = ss * (slope * slope) + move[SLOPE_VAR]
        sw *= slope * swing
        ww = ww * (swing * swing) + move[SWING_VAR]
        a, b, c = ll + lw, ls + sw, lw + ww
        variance = a + c + move[NOISE_VAR]
        gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3] = a, b, c, variance
        if not math.isnan(y[t]):
            share = 1 / variance
            ll, ls, lw = ll - a * a * share, ls - a * b * share, lw - a * c * share
            ss, sw, ww = ss - b * b * share, sw - b * c * share, ww - c * c * share


@helper(fastmath={"contract"})
def _forecasts(
    y: np.ndarray,
    x: np.ndarray,
    steps: np.ndarray,
    moves: np.ndarray,
    gains: np.ndarray,
    out: np.ndarray,
) -> None:
    """Of each x, from those before it at which y is seen."""
    level = slope = swing = 0.0
    for t in range(len(y)):
        if not math.isnan(y[t]):
            level = x[t]  # the prior is too wide to matter, but this spares it any pull
            break
    for t in range(len(y)):
        move = moves[steps[t]]
        level += move[CARRY] * slope
        slope *= move[SLOPE_KEPT]
        swing *= move[SWING_KEPT]
        out[t] = level + swing
        if not math.isnan(y[t]):
            surprise = (x[t] - out[t]) / gains[t, 3]
            level += gains[t, 0] * surprise
            slope += gains[t, 1] * surprise
            swing += gains[t, 2] * surprise


@kernel()
def _likelihoods(
    y: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    gains: np.ndarray,
    ahead: np.ndarray,
    found: np.ndarray,
) -> None:
    for series in range(len(found)):
        first, end = starts[series], starts[series + 1]
        while first < end and math.isnan(y[first]):
            first += 1
        end = end if end < first + len(ahead) else first + len(ahead)
        own, paces = y[first:end], steps[first:end]
        if end - first < 3:
            continue
        paces[0] = steps[starts[series]]
        for kind in range(len(kinds)):
            _gains(own, paces, kinds[kind], gains)
            _forecasts(own, own, paces, kinds[kind], gains, ahead)
            count, squares, logs, product = 0, 0.0, 0.0, 1.0
            for t in range(1, len(own)):
                if not math.isnan(own[t]):
                    count += 1
                    squares += (own[t] - ahead[t]) * (own[t] - ahead[t]) / gains[t, 3]
                    product *= gains[t, 3]
                    if count % 16 == 0:  # a logarithm costs as much as the filter
                        logs, product = logs + math.log(product), 1.0
            if squares > 0:
                found[series, kind] = -(logs + math.log(product) + count * math.log(squares)) / 2


def likelihoods(
    y: np.ndarray, starts: np.ndarray, steps: np.ndarray, kinds: np.ndarray, most: int
) -> np.ndarray:
    """Of each series' first `most` places under each kind of moves, whatever its mean and size."""
    found = np.zeros((len(starts) - 1, len(kinds)))
    _likelihoods(y, starts, steps.copy(), kinds, np.empty((most, 4)), np.empty(most), found)
    return found


@kernel()
def _whiten(
    y: np.ndarray,
    X: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    chosen: np.ndarray,
    gains: np.ndarray,
    out: np.ndarray,
) -> None:
    for series in range(len(chosen)):
        first, end, moves = starts[series], starts[series + 1], kinds[chosen[series]]
        own, paces = y[first:end], steps[first:end]
        _gains(own, paces, moves, gains)
        for row in range(len(X)):
            x, ahead = X[row, first:end], out[row, first:end]
            _forecasts(own, x, paces, moves, gains, ahead)
            for t in range(len(own)):
                ahead[t] = 0 if math.isnan(own[t]) else (x[t] - ahead[t]) / math.sqrt(gains[t, 3])


def whitened(
    y: np.ndarray,
    X: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """The standardised surprises in each row of X, seen as y is, under each series' own kind."""
    _whiten(y, X, starts, steps, kinds, chosen, np.empty((len(y), 4)), out := np.empty(X.shape))
    return out


@kernel()
def _smooth(
    y: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    ahead: np.ndarray,
    out: np.ndarray,
) -> None:
    for series in range(len(weights)):
        first, end = starts[series], starts[series + 1]
        own, paces = y[first:end], steps[first:end]
        for kind in range(len(kinds)):
            if not weights[series, kind]:
                continue
            _gains(own, paces, kinds[kind], gains)
            _forecasts(own, own, paces, kinds[kind], gains, ahead)
            level = slope = swing = 0.0  # the pull of the later values on each state
            for t in range(len(own) - 1, -1, -1):
                mean = ahead[t] + gains[t, 0] * level + gains[t, 1] * slope + gains[t, 2] * swing
                if not math.isnan(own[t]):
                    pull, mean = (own[t] - mean) / gains[t, 3], own[t]
                    level, swing = level + pull, swing + pull
                out[first + t] += weights[series, kind] * mean
                move = kinds[kind, paces[t]]
                slope = slope * move[SLOPE_KEPT] + level * move[CARRY]
                swing *= move[SWING_KEPT]


def smoothed(
    y: np.ndarray, starts: np.ndarray, steps: np.ndarray, kinds: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Each gap's mean given its series, averaged over the kinds by that series' weights."""
    scratch, out = (np.empty((len(y), 4)), np.empty(len(y))), np.zeros(len(y))
    _smooth(y, starts, steps, kinds, weights, *scratch, out)
    return out
