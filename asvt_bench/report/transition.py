"""Where recovery succeeds half the time, with a confidence interval."""

import numpy as np
import scipy  # which loads `stats` on first use: that takes half a second
from numpy.typing import ArrayLike
from scipy.special import chdtri, log_expit

SIGNIFICANT = 0.05
_MIDPOINTS = np.linspace(0, 1, 501)
_CUT_OFF = chdtri(1, SIGNIFICANT)  # of χ² with one degree of freedom
_WIDTHS = np.geomspace(0.003, 0.15, 25)


def halfway(
    x: ArrayLike, successes: ArrayLike, trials: ArrayLike, rising: bool, slack: float = 1.0
) -> tuple[float, float, float]:
    """The 50% point in [0, 1] of a logistic fit, and its 95% profile-likelihood interval.

    Few trials often separate perfectly, which leaves a Wald interval infinite and a whole
    range of equally good fits. The estimate is therefore the likelihood-weighted mean.
    """
    wins, total = np.asarray(successes, float), np.asarray(trials, float)
    logits = (np.asarray(x, float) - _MIDPOINTS[:, None, None]) / _WIDTHS[:, None]
    logits = logits if rising else -logits
    profile = (log_expit(logits) @ wins + log_expit(-logits) @ (total - wins)).max(axis=1)
    plausible = _MIDPOINTS[2 * (profile.max() - profile) <= slack * _CUT_OFF]
    centre = float(np.average(_MIDPOINTS, weights=np.exp(profile - profile.max())))
    low, high = float(plausible[0]), float(plausible[-1])
    if not wins.any():  # claim no recovery where none was seen
        centre = high if rising else low
    return float(np.clip(centre, low, high)), low, high


def rate_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a success rate."""
    low, high = scipy.stats.binomtest(int(successes), int(trials)).proportion_ci(method="wilson")
    return float(low), float(high)


def median_interval(values: ArrayLike) -> tuple[float, float]:
    """The order statistics that hold the median at 95%. With too few values, their range."""
    ordered = np.sort(np.asarray(values, float))
    if not len(ordered):
        return np.nan, np.nan
    place = max(int(scipy.stats.binom.ppf(SIGNIFICANT / 2, len(ordered), 0.5)) - 1, 0)
    return float(ordered[place]), float(ordered[-1 - place])


def with_interval(successes: int, trials: int) -> str:
    low, high = rate_interval(successes, trials)
    return f"{successes:.0f}/{trials:.0f} ({100 * low:.0f}–{high:.0%})"


def beats(own: ArrayLike, other: ArrayLike) -> bool:
    """Whether the first succeeds more often on the same problems, by the exact sign test."""
    margins = np.asarray(own, int) - np.asarray(other, int)
    won, lost = int(np.sum(margins > 0)), int(np.sum(margins < 0))
    return won > lost and bool(scipy.stats.binomtest(won, won + lost).pvalue < SIGNIFICANT)
