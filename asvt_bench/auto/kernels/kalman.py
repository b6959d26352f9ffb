"""Kalman's filter and smoother, for series that are a level, its slope, a swing and noise.

A value is level + swing + noise. From one value to the next, the three states move as

    level = level + CARRY * slope,    slope = SLOPE_KEPT * slope,    swing = SWING_KEPT * swing

and each gets a random shock. A "move" is a row of the eight numbers that describe such a step.
All the functions here take these arguments:

- `y` holds all the series end to end, with NaN for a missing value. Series i is
  y[starts[i]:starts[i + 1]].
- `kinds` holds the candidate models. Each kind is a table of moves, for steps of several lengths.
- `steps` says, for each value, which row of that table leads to it.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel

# The columns of a move.
CARRY = 0
SLOPE_KEPT = 1
SWING_KEPT = 2
LEVEL_VAR = 3  # the variance of the level's shock
CROSS_VAR = 4  # its covariance with the slope's shock
SLOPE_VAR = 5
SWING_VAR = 6
NOISE_VAR = 7

# The columns of `gains`: a value's covariance with each state, and its variance, given the past.
_WITH_LEVEL = 0
_WITH_SLOPE = 1
_WITH_SWING = 2
_VARIANCE = 3

ABREAST = 64  # kinds that are filtered at once. With fixed offsets, the compiler can use vectors
# Their state is one flat array of rows of that length: six for the covariance, and then these.
_LEVEL = 6 * ABREAST
_SLOPE = 7 * ABREAST
_SWING = 8 * ABREAST
_SQUARES = 9 * ABREAST  # the sum of the squared, standardised innovations
_PRODUCT = 10 * ABREAST  # the product of the latest innovations' variances
_LOGS = 11 * ABREAST  # the sum of the logarithms of the earlier ones
_STATE_SIZE = 12 * ABREAST

_STEPS_PER_LOG = 24  # a logarithm costs ten steps of the filter
_SHORTEST = 3  # places, from a series' first value on, that can tell the kinds apart

# The upper half of the covariance of level (l), slope (s) and swing (w): ll, ls, lw, ss, sw, ww.
Covariance = tuple[float, float, float, float, float, float]


@helper(fastmath={"contract"}, forceinline=True)
def _predict(covariance: Covariance, moves: np.ndarray, first: int, stride: int) -> Covariance:
    """Carry the covariance over one move, whose column c is moves[first + c * stride]."""
    ll, ls, lw, ss, sw, ww = covariance
    carry = moves[first + CARRY * stride]
    slope_kept = moves[first + SLOPE_KEPT * stride]
    swing_kept = moves[first + SWING_KEPT * stride]
    return (
        ll + carry * (2 * ls + carry * ss) + moves[first + LEVEL_VAR * stride],
        (ls + carry * ss) * slope_kept + moves[first + CROSS_VAR * stride],
        (lw + carry * sw) * swing_kept,
        ss * (slope_kept * slope_kept) + moves[first + SLOPE_VAR * stride],
        sw * (slope_kept * swing_kept),
        ww * (swing_kept * swing_kept) + moves[first + SWING_VAR * stride],
    )


@helper(fastmath={"contract"}, forceinline=True)
def _correct(
    covariance: Covariance,
    with_level: float,
    with_slope: float,
    with_swing: float,
    precision: float,
) -> Covariance:
    """Condition the covariance on a value with this precision, and these covariances with it."""
    ll, ls, lw, ss, sw, ww = covariance
    return (
        ll - with_level * with_level * precision,
        ls - with_level * with_slope * precision,
        lw - with_level * with_swing * precision,
        ss - with_slope * with_slope * precision,
        sw - with_slope * with_swing * precision,
        ww - with_swing * with_swing * precision,
    )


@helper(fastmath={"contract"})
def _set_gains(y: np.ndarray, steps: np.ndarray, moves: np.ndarray, gains: np.ndarray) -> None:
    """Run the filter's covariances along one series, and write a row of `gains` for each value.

    That row holds the value's covariance with each state, and its variance, given the past. They
    depend only on which values are missing. moves[steps[t]] describes the step into value t.
    """
    covariance = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(y)):
        move = moves[steps[t]]
        covariance = _predict(covariance, move, 0, 1)
        ll, ls, lw, _, sw, ww = covariance
        with_level = ll + lw
        with_slope = ls + sw
        with_swing = lw + ww
        variance = with_level + with_swing + move[NOISE_VAR]
        gains[t, _WITH_LEVEL] = with_level
        gains[t, _WITH_SLOPE] = with_slope
        gains[t, _WITH_SWING] = with_swing
        gains[t, _VARIANCE] = variance
        if not math.isnan(y[t]):
            covariance = _correct(covariance, with_level, with_slope, with_swing, 1 / variance)


@helper(fastmath={"contract"})
def _set_forecasts(
    y: np.ndarray,
    x: np.ndarray,
    steps: np.ndarray,
    moves: np.ndarray,
    gains: np.ndarray,
    forecasts: np.ndarray,
) -> None:
    """Forecast each value of the series x, from its earlier values where y is observed."""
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
        forecasts[t] = level + swing
        if not math.isnan(y[t]):
            scaled_innovation = (x[t] - forecasts[t]) / gains[t, _VARIANCE]
            level += gains[t, _WITH_LEVEL] * scaled_innovation
            slope += gains[t, _WITH_SLOPE] * scaled_innovation
            swing += gains[t, _WITH_SWING] * scaled_innovation


@helper(fastmath={"contract"})
def _filter_abreast(value: float, moves: np.ndarray, state: np.ndarray) -> None:
    """Take one step of Kalman's filter under all `ABREAST` candidate models, in place in `state`.

    `value` is the next one of the series, or NaN. Entry c of the step's description under model k
    is moves[k + c * ABREAST], and `state` is laid out likewise.
    """
    n = ABREAST
    # A missing value gets a weight of zero, so that the loop has no branch.
    weight = 0.0 if math.isnan(value) else 1.0
    value = value if weight else 0.0
    for k in range(n):
        covariance = (
            state[k],
            state[k + n],
            state[k + 2 * n],
            state[k + 3 * n],
            state[k + 4 * n],
            state[k + 5 * n],
        )
        covariance = _predict(covariance, moves, k, n)
        ll, ls, lw, _, sw, ww = covariance
        with_level = ll + lw
        with_slope = ls + sw
        with_swing = lw + ww
        variance = with_level + with_swing + moves[k + NOISE_VAR * n]
        precision = weight / variance
        (
            state[k],
            state[k + n],
            state[k + 2 * n],
            state[k + 3 * n],
            state[k + 4 * n],
            state[k + 5 * n],
        ) = _correct(covariance, with_level, with_slope, with_swing, precision)

        level = state[k + _LEVEL] + moves[k + CARRY * n] * state[k + _SLOPE]
        swing = state[k + _SWING] * moves[k + SWING_KEPT * n]
        innovation = value - level - swing
        state[k + _LEVEL] = level + with_level * innovation * precision
        state[k + _SWING] = swing + with_swing * innovation * precision
        slope = state[k + _SLOPE] * moves[k + SLOPE_KEPT * n]
        state[k + _SLOPE] = slope + with_slope * innovation * precision
        state[k + _SQUARES] += innovation * innovation * precision
        state[k + _PRODUCT] *= variance * weight + (1 - weight)


@kernel()
def _set_log_likelihoods(
    y: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    moves: np.ndarray,
    most: int,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[series, kind] to the log-likelihood, by filtering under all kinds at once."""
    for series in range(len(out)):
        first = starts[series]
        end = starts[series + 1]
        while first < end and math.isnan(y[first]):
            first += 1
        if end > first + most:
            end = first + most
        if end - first < _SHORTEST:
            continue

        # The first value only sets the level, so its variance is left out of the product.
        for place in range(len(state)):
            state[place] = y[first] if _LEVEL <= place < _SLOPE else 0
        _filter_abreast(y[first], moves[steps[starts[series]]], state)
        for k in range(ABREAST):
            state[k + _PRODUCT] = 1

        count = 0
        for t in range(first + 1, end):
            _filter_abreast(y[t], moves[steps[t]], state)
            if not math.isnan(y[t]):
                count += 1
            if (t - first) % _STEPS_PER_LOG == 0:
                for k in range(ABREAST):
                    state[k + _LOGS] += math.log(state[k + _PRODUCT])
                    state[k + _PRODUCT] = 1

        for k in range(out.shape[1]):
            if state[k + _SQUARES] > 0:
                log_det = state[k + _LOGS] + math.log(state[k + _PRODUCT])
                out[series, k] = -(log_det + count * math.log(state[k + _SQUARES])) / 2


def compute_log_likelihoods(
    y: np.ndarray, starts: np.ndarray, steps: np.ndarray, kinds: np.ndarray, most: int
) -> np.ndarray:
    """Compute each series' log-likelihood under each kind, up to a constant, as series x kinds.

    It uses `most` places from the first observed value on, and favours no mean or size of a
    series. One that is too short, or constant, gets zeros.
    """
    assert len(kinds) <= ABREAST
    padded_kinds = kinds[np.arange(ABREAST) % len(kinds)]
    kind_last = np.ascontiguousarray(padded_kinds.transpose(1, 2, 0))
    moves = kind_last.reshape(len(kind_last), -1)
    log_likelihoods = np.zeros((len(starts) - 1, len(kinds)))
    _set_log_likelihoods(y, starts, steps, moves, most, np.empty(_STATE_SIZE), log_likelihoods)
    return log_likelihoods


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
    """Set `out` to the standardised innovations of each row of X. `gains` is scratch space."""
    for series in range(len(chosen)):
        first = starts[series]
        end = starts[series + 1]
        moves = kinds[chosen[series]]
        values = y[first:end]
        series_steps = steps[first:end]
        _set_gains(values, series_steps, moves, gains)
        for row in range(len(X)):
            x = X[row, first:end]
            result = out[row, first:end]  # it holds the forecasts at first
            _set_forecasts(values, x, series_steps, moves, gains, result)
            for t in range(len(values)):
                if math.isnan(values[t]):
                    result[t] = 0
                else:
                    result[t] = (x[t] - result[t]) / math.sqrt(gains[t, _VARIANCE])


def whiten_series(
    y: np.ndarray,
    X: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """Compute the standardised innovations, or forecast errors, of each row of X.

    Each row is laid out as y is, and counts as observed only where y is. Elsewhere the result is
    zero. Series i is filtered under kinds[chosen[i]].
    """
    gains = np.empty((len(y), 4))
    innovations = np.empty(X.shape)
    _whiten(y, X, starts, steps, kinds, chosen, gains, innovations)
    return innovations


@kernel()
def _smooth(
    y: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    kinds: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    forecasts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each kind's weighted means to `out`: filter forwards, and then correct backwards.

    `gains` and `forecasts` are scratch space.
    """
    for series in range(len(weights)):
        first = starts[series]
        end = starts[series + 1]
        values = y[first:end]
        series_steps = steps[first:end]
        for kind in range(len(kinds)):
            if not weights[series, kind]:
                continue
            _set_gains(values, series_steps, kinds[kind], gains)
            _set_forecasts(values, values, series_steps, kinds[kind], gains, forecasts)
            level_pull = slope_pull = swing_pull = 0.0  # of the later values, on each state
            for t in range(len(values) - 1, -1, -1):
                mean = (
                    forecasts[t]
                    + gains[t, _WITH_LEVEL] * level_pull
                    + gains[t, _WITH_SLOPE] * slope_pull
                    + gains[t, _WITH_SWING] * swing_pull
                )
                if not math.isnan(values[t]):
                    pull = (values[t] - mean) / gains[t, _VARIANCE]
                    level_pull += pull
                    swing_pull += pull
                    mean = values[t]
                out[first + t] += weights[series, kind] * mean
                move = kinds[kind, series_steps[t]]
                slope_pull = slope_pull * move[SLOPE_KEPT] + level_pull * move[CARRY]
                swing_pull *= move[SWING_KEPT]


def smooth_series(
    y: np.ndarray, starts: np.ndarray, steps: np.ndarray, kinds: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Fill each missing value with its mean given the rest of its series.

    The means are averaged over the kinds by weights[series, kind], whose rows sum to 1.
    """
    gains = np.empty((len(y), 4))
    forecasts = np.empty(len(y))
    filled = np.zeros(len(y))
    _smooth(y, starts, steps, kinds, weights, gains, forecasts, filled)
    return filled
