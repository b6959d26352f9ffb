"""The confidence intervals and the test of significance that tables and figures report.

There are intervals for a success rate, for a median, and for the point of a phase transition at
which recovery succeeds half the time. All are at 95%.
"""

import numpy as np
import scipy  # which loads `stats` on first use: that takes half a second
from numpy.typing import ArrayLike
from scipy.special import chdtri, log_expit

SIGNIFICANCE_LEVEL = 0.05
_CHI_SQUARED_CUT_OFF = chdtri(1, SIGNIFICANCE_LEVEL)  # with one degree of freedom
# The grid over which a logistic curve is fitted.
_MIDPOINTS = np.linspace(0, 1, 501)
_WIDTHS = np.geomspace(0.003, 0.15, 25)


def estimate_midpoint(
    x: ArrayLike, successes: ArrayLike, trials: ArrayLike, rising: bool, slack: float = 1.0
) -> tuple[float, float, float]:
    """Estimate the x in [0, 1] at which half the trials succeed. Return (estimate, low, high).

    `successes` and `trials` are the counts at each `x`. The success rate is modelled as a logistic
    function of (x - midpoint) / width, which rises with x if `rising`, and otherwise falls. The
    interval is the midpoint's 95% profile-likelihood interval; `slack` multiplies its cut-off.

    Few trials often separate perfectly, which leaves a Wald interval infinite and a whole
    range of equally good fits. The estimate is therefore the likelihood-weighted mean.
    """
    n_successes = np.asarray(successes, float)
    n_failures = np.asarray(trials, float) - n_successes
    # The axes are (midpoint, width, x).
    logits = (np.asarray(x, float) - _MIDPOINTS[:, None, None]) / _WIDTHS[:, None]
    if not rising:
        logits = -logits
    log_rates = log_expit(logits)
    log_likelihoods = log_rates @ n_successes + (log_rates - logits) @ n_failures
    profile = log_likelihoods.max(axis=1)  # each midpoint at its best width

    deviances = 2 * (profile.max() - profile)
    plausible_midpoints = _MIDPOINTS[deviances <= slack * _CHI_SQUARED_CUT_OFF]
    low = float(plausible_midpoints[0])
    high = float(plausible_midpoints[-1])
    if n_successes.any():
        estimate = float(np.average(_MIDPOINTS, weights=np.exp(profile - profile.max())))
    else:  # claim no recovery where none was seen
        estimate = high if rising else low
    return float(np.clip(estimate, low, high)), low, high


def rate_interval(successes: int, trials: int) -> tuple[float, float]:
    """Compute Wilson's 95% interval for a success rate."""
    low, high = scipy.stats.binomtest(int(successes), int(trials)).proportion_ci(method="wilson")
    return float(low), float(high)


def median_interval(values: ArrayLike) -> tuple[float, float]:
    """Find the two order statistics that hold the median between them with 95% confidence.

    With too few values for that, the interval is their range. With none, both ends are NaN.
    """
    ordered = np.sort(np.asarray(values, float))
    if len(ordered) == 0:
        return np.nan, np.nan
    # The number of values below the true median is binomial, with a chance of one half.
    fewest_below = int(scipy.stats.binom.ppf(SIGNIFICANCE_LEVEL / 2, len(ordered), 0.5))
    index = max(fewest_below - 1, 0)
    return float(ordered[index]), float(ordered[-1 - index])


def format_successes(successes: int, trials: int) -> str:
    """Format a count of successes with the interval of their rate, as in "9/10 (60–98%)"."""
    low, high = rate_interval(successes, trials)
    return f"{successes:.0f}/{trials:.0f} ({100 * low:.0f}–{high:.0%})"


def is_significantly_better(first: ArrayLike, second: ArrayLike) -> bool:
    """Tell whether one solver succeeds significantly more often than another, by the sign test.

    `first` and `second` say whether each solver succeeded, on the same problems in the same order.
    The test is exact and two-sided.
    """
    differences = np.asarray(first, int) - np.asarray(second, int)
    wins = int(np.sum(differences > 0))
    losses = int(np.sum(differences < 0))
    if wins <= losses:
        return False
    return bool(scipy.stats.binomtest(wins, wins + losses).pvalue < SIGNIFICANCE_LEVEL)
