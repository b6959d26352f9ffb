"""`asvt_auto`: our solver, not the paper's. docs/asvt_auto.md has the equations."""

import numpy as np

from asvt_bench.solvers.auto.exact import ExactSearch
from asvt_bench.solvers.auto.selection import best_on_held_out
from asvt_bench.solvers.problem import Iterates, Problem


def asvt_auto(problem: Problem, *, seed: int = 0) -> Iterates:
    """Look for an exact low-rank fit; failing that, for the fit that best predicts held-out data.

    `seed` picks the held-out measurements.
    """
    rng = np.random.default_rng(seed)
    search = ExactSearch(problem, rng)
    yield from search.run()
    yield from best_on_held_out(problem, search.at_noise, rng)
