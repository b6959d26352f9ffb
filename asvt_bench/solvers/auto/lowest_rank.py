"""Checks an exact fit for components that it does not need.

One that is admitted too early can survive by fitting the samples of a few rows. It is then far
weaker than the true ones, and it spoils the entries that were not observed.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.fit import Fit, Shrinkage
from asvt_bench.solvers.auto.probe import noise_edge
from asvt_bench.solvers.problem import Iterate

GAP = 5
STEPS = 60


def _misfit(fit: Fit) -> float:
    return float(np.hypot(np.sqrt(fit.loss), norm(fit.held_residual)))


def lowest_rank(fit: Fit, exact: Iterate, allowed: float) -> Generator[Iterate, None, Fit]:
    """The fit cut at its first spectral gap at which it can still reach a misfit of `allowed`.

    Each step of an attempt is an iteration, during which the estimate stays `exact`.
    """
    for rank in 1 + np.flatnonzero(fit.sigma[:-1] > GAP * fit.sigma[1:]):
        cut = fit.branch()
        cut.keep(np.arange(fit.rank) < rank)
        losses = [cut.loss]
        while len(losses) <= STEPS and (len(losses) < 3 or cut.loss < 0.8 * losses[-3]):
            cut.descend(Shrinkage(noise_edge(cut), 1), careful=cut.has_thin_lines)
            losses.append(cut.loss)
            yield replace(exact, status=None)
            if _misfit(cut) <= allowed:
                return cut
    return fit


def weakest_is_a_spike(fit: Fit) -> bool:
    """Whether it lives on one row or column, whose samples it would fit whatever they were."""
    if fit.rank < 2 or not isinstance(fit.A, Sampling):
        return False
    for factor, counts, length in zip(
        (fit.L, fit.R), fit.A.line_counts(), fit.A.shape[::-1], strict=True
    ):
        line = int(np.abs(factor[:, -1]).argmax())
        leverages = factor[line] ** 2 / fit.sigma
        if leverages.sum() > 0.995 and leverages[-1] > 0.05 and counts[line] < length:
            return True
    return False
