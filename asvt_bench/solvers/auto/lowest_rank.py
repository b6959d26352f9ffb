"""Checks an exact fit for components that it does not need.

One that is admitted too early can survive by fitting the samples of a few rows. It is then far
weaker than the true ones, and it spoils the entries that were not observed.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.solvers.auto.fit import Fit, Shrinkage
from asvt_bench.solvers.auto.probe import noise_edge
from asvt_bench.solvers.problem import Iterate

GAP = 5
STEPS = 60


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
            yield replace(exact)  # a copy, as callers rescale what they are given
            if cut.misfit <= allowed:
                return cut
    return fit
