"""Estimating how large each row's errors are, from few of them. It serves the columns likewise.

A row is taken to be like the others, unless its errors show otherwise. Its `total` is modelled as
the sum of `count` exponential variables, whose mean is the row's scale. For n Gaussian errors, the
total is half their sum of squares, the count is n / 2, and the scale is their variance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from asvt_bench.linalg.subsample import ENOUGH, spaced_slice

ODD_SHARE = 0.01  # of the rows: those that are nothing like the rest
ODD_STRENGTH = 0.5  # the strength of the prior for such a row
_STRENGTHS = 2.0 ** np.arange(11)  # to try: from rows that differ threefold, to all alike
_MEDIAN_OFFSET = 1 / 3  # a gamma variable's median is about its shape less this
_NINTH_DECILE = 1.3  # of a standard normal variable


def _log_evidence(
    totals: np.ndarray, counts: np.ndarray, strength: np.ndarray | float
) -> np.ndarray:
    """Compute each total's log-likelihood under a prior of this strength about a scale of 1.

    Terms that do not depend on the strength are left out.
    """
    posterior_strength = strength + counts
    logs = strength * np.log(strength) - posterior_strength * np.log(strength + totals)
    return np.asarray(logs + gammaln(posterior_strength) - gammaln(strength))


def _log_evidence_if_odd(totals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Compute the log-evidence that each row is nothing like the rest, allowing for its rarity."""
    return np.asarray(_log_evidence(totals, counts, ODD_STRENGTH) + np.log(ODD_SHARE))


def scale_safety_factor(counts: np.ndarray) -> np.ndarray:
    """Compute a safety factor for a scale that is the mean of `counts` exponential variables.

    One time in ten, such a mean is too low by that factor.
    """
    return np.asarray(1 + _NINTH_DECILE / np.sqrt(counts))


@dataclass(frozen=True)
class ScalePrior:
    """An inverse gamma prior for the scale of each row."""

    usual: float
    """The scale of a typical row."""
    strength: float
    """The prior counts for as much as this many errors of the usual size."""

    @classmethod
    def from_totals(cls, totals: np.ndarray, counts: np.ndarray) -> Self:
        """Learn the prior from all rows: their median scale, and the likeliest strength."""
        informative = np.flatnonzero((totals > 0) & (counts > _MEDIAN_OFFSET))
        if not len(informative):
            return cls(usual=1.0, strength=_STRENGTHS[-1])
        sample = informative[spaced_slice(len(informative), ENOUGH)]
        totals = totals[sample]
        counts = counts[sample]
        usual = float(np.median(totals / (counts - _MEDIAN_OFFSET)))
        if_alike = _log_evidence(totals / usual, counts, _STRENGTHS[:, None])
        if_odd = _log_evidence_if_odd(totals / usual, counts)
        best = np.logaddexp(if_alike, if_odd).sum(axis=1).argmax()
        return cls(usual=usual, strength=_STRENGTHS[best])

    def estimate_scales(
        self, totals: np.ndarray, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimate each row's scale, as a multiple of the usual one.

        Also return the count that each estimate rests on, with the prior's strength included.
        """
        totals = totals / self.usual
        is_odd = _log_evidence_if_odd(totals, counts) > _log_evidence(totals, counts, self.strength)
        strength = np.where(is_odd, ODD_STRENGTH, self.strength)
        return (strength + totals) / (strength + counts), strength + counts
