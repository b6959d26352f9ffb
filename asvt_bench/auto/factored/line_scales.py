"""How large each row's or column's errors are: like the others', unless its own say otherwise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from asvt_bench.linalg.subsample import ENOUGH, spaced

ODD_SHARE, ODD_STRENGTH = 0.01, 0.5  # of lines that are nothing like the rest; their prior
_STRENGTHS = 2.0 ** np.arange(11)[:, None]  # from lines that differ threefold, to all alike


def _evidence(totals: np.ndarray, counts: np.ndarray, strength: np.ndarray | float) -> np.ndarray:
    both = strength + counts
    logs = strength * np.log(strength) - both * np.log(strength + totals)
    return np.asarray(logs + gammaln(both) - gammaln(strength))


def with_doubt(counts: np.ndarray) -> np.ndarray:
    """The mean of so many exponential variables is this much too low one time in ten."""
    return np.asarray(1 + 1.3 / np.sqrt(counts))


@dataclass(frozen=True)
class ScalePrior:
    """Inverse gamma, for a line whose total is the sum of `count` exponential variables."""

    usual: float
    strength: float
    """As many errors of the usual size count beside a line's own."""

    @classmethod
    def learnt(cls, totals: np.ndarray, counts: np.ndarray) -> Self:
        if not len(telling := np.flatnonzero((totals > 0) & (counts > 1 / 3))):
            return cls(1.0, _STRENGTHS[-1, 0])
        totals, counts = (x[telling[spaced(len(telling), ENOUGH)]] for x in (totals, counts))
        # A gamma's median is its shape less 1/3.
        usual = float(np.median(totals / (counts - 1 / 3)))
        alike, odd = (_evidence(totals / usual, counts, own) for own in (_STRENGTHS, ODD_STRENGTH))
        best = np.logaddexp(alike, odd + np.log(ODD_SHARE)).sum(axis=1).argmax()
        return cls(usual, _STRENGTHS[best, 0])

    def scales(self, totals: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each over the usual one, and the number of errors that it rests on."""
        totals, strengths = totals / self.usual, (self.strength, ODD_STRENGTH)
        alike, odd = (_evidence(totals, counts, own) for own in strengths)
        strength = np.where(odd + np.log(ODD_SHARE) > alike, ODD_STRENGTH, self.strength)
        return (strength + totals) / (strength + counts), strength + counts
