"""Kalman's filter and smoother, for series that are a level, its slope, a swing and noise.

A value is level + swing + noise. Each step to the next is one row of `moves`, with the columns
below. The series lie end to end, from `starts`, and `steps` gives each value's row.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel

CARRY, SLOPE_KEPT, SWING_KEPT, LEVEL_VAR, CROSS_VAR, SLOPE_VAR, SWING_VAR, NOISE_VAR = range(8)
ABREAST = 64  # kinds that are filtered at once. With fixed offsets, the compiler can use vectors
Covariance = tuple[float, float, float, float, float, float]  # of the three states: its upper half


@helper(fastmath={"contract"}, forceinline=True)
def _predicted(covariance: Covariance, moves: np.ndarray, at: int, apart: int) -> Covariance:
    ll, ls, lw, ss, sw, ww = covariance
    carry = moves[at + CARRY * apart]
    slope, swing = moves[at + SLOPE_KEPT * apart], moves[at + SWING_KEPT * apart]
    return (
        ll + carry * (2 * ls + carry * ss) + moves[at + LEVEL_VAR * apart],
        (ls + carry * ss) * slope + moves[at + CROSS_VAR * apart],
        (lw + carry * sw) * swing,
        ss * (slope * slope) + moves[at + SLOPE_VAR * apart],
        sw * (slope * swing),
        ww * (swing * swing) + moves[at + SWING_VAR * apart],
    )


@helper(fastmath={"contract"}, forceinline=True)
def _corrected(covariance: Covariance, a: float, b: float, c: float, share: float) -> Covariance:
    """Given a value whose covariance with the states is (a, b, c), and its precision `share`."""
    ll, ls, lw, ss, sw, ww = covariance
    return (
        ll - a * a * share,
        ls - a * b * share,
        lw - a * c * share,
        ss - b * b * share,
        sw - b * c * share,
        ww - c * c * share,
    )


@helper(fastmath={"contract"})
def _gains(y: np.ndarray, steps: np.ndarray, moves: np.ndarray, gains: np.ndarray) -> None:
    """Each value's covariance with the three states, and its variance, given those before it."""
    P = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(y)):
        move = moves[steps[t]]
        P = _predicted(P, move, 0, 1)
        a, b, c = P[0] + P[2], P[1] + P[4], P[2] + P[5]
        variance = a + c + move[NOISE_VAR]
        gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3] = a, b, c, variance
        if not math.isnan(y[t]):
            P = _corrected(P, a, b, c, 1 / variance)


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


LEVEL, SLOPE, SWING, SQUARES, PRODUCT, LOGS = range(6 * ABREAST, 12 * ABREAST, ABREAST)


@helper(fastmath={"contract"})
def _filter_abreast(value: float, moves: np.ndarray, s: np.ndarray) -> None:
    """One step under every kind. `s` holds their covariances, and then the rows named above."""
    n, seen = ABREAST, 1.0 - math.isnan(value)
    value = value if seen else 0.0
    for k in range(n):
        P = s[k], s[k + n], s[k + 2 * n], s[k + 3 * n], s[k + 4 * n], s[k + 5 * n]
        P = _predicted(P, moves, k, n)
        a, b, c = P[0] + P[2], P[1] + P[4], P[2] + P[5]
        variance = a + c + moves[k + NOISE_VAR * n]
        share = seen / variance
        P = _corrected(P, a, b, c, share)
        s[k], s[k + n], s[k + 2 * n], s[k + 3 * n], s[k + 4 * n], s[k + 5 * n] = P
        level = s[k + LEVEL] + moves[k + CARRY * n] * s[k + SLOPE]
        swing = s[k + SWING] * moves[k + SWING_KEPT * n]
        miss = value - level - swing
        s[k + LEVEL], s[k + SWING] = level + a * miss * share, swing + c * miss * share
        s[k + SLOPE] = s[k + SLOPE] * moves[k + SLOPE_KEPT * n] + b * miss * share
        s[k + SQUARES] += miss * miss * share
        s[k + PRODUCT] *= variance * seen + (1 - seen)


@kernel()
def _likelihoods(
    y: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    moves: np.ndarray,
    most: int,
    s: np.ndarray,
    found: np.ndarray,
) -> None:
    for series in range(len(found)):
        first, end, count = starts[series], starts[series + 1], 0
        while first < end and math.isnan(y[first]):
            first += 1
        if (end := end if end < first + most else first + most) - first < 3:
            continue
        for at in range(len(s)):
            s[at] = y[first] if LEVEL <= at < SLOPE else 0
        _filter_abreast(y[first], moves[steps[starts[series]]], s)
        for k in range(ABREAST):
            s[k + PRODUCT] = 1
        for t in range(first + 1, end):
            _filter_abreast(y[t], moves[steps[t]], s)
            count += not math.isnan(y[t])
            if (t - first) % 24 == 0:  # a logarithm costs ten steps of the filter
                for k in range(ABREAST):
                    s[k + LOGS], s[k + PRODUCT] = s[k + LOGS] + math.log(s[k + PRODUCT]), 1
        for k in range(found.shape[1]):
            if s[k + SQUARES] > 0:
                spread = s[k + LOGS] + math.log(s[k + PRODUCT])
                found[series, k] = -(spread + count * math.log(s[k + SQUARES])) / 2


def likelihoods(
    y: np.ndarray, starts: np.ndarray, steps: np.ndarray, kinds: np.ndarray, most: int
) -> np.ndarray:
    """Of each series' first `most` places under each kind of moves, whatever its mean and size."""
    assert len(kinds) <= ABREAST
    moves = np.ascontiguousarray(kinds[np.arange(ABREAST) % len(kinds)].transpose(1, 2, 0))
    found, state = np.zeros((len(starts) - 1, len(kinds))), np.empty(LOGS + ABREAST)
    _likelihoods(y, starts, steps, moves.reshape(len(moves), -1), most, state, found)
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
