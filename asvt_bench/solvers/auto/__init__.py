"""`asvt_auto`: our solver, not the paper's. docs/asvt_auto.md has the equations."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator
from asvt_bench.solvers.auto.exact import ExactSearch
from asvt_bench.solvers.auto.fit import Fit
from asvt_bench.solvers.auto.selection import best_on_held_out
from asvt_bench.solvers.problem import Iterate, Iterates, Problem


def asvt_auto(problem: Problem, *, seed: int = 0) -> Iterates:
    """Look for an exact low-rank fit; failing that, for the fit that best predicts held-out data.

    `seed` picks the held-out measurements.
    """
    rng = np.random.default_rng(seed)
    white = problem.A.whitened(problem.b)
    if white is None:
        search = ExactSearch(problem, rng)
        yield from search.run()
        at_noise = search.at_noise
    else:
        at_noise = yield from _search_whitened(problem, *white, rng)
    yield from best_on_held_out(problem, at_noise, rng)


def _search_whitened(
    problem: Problem, A: Operator, b: np.ndarray, rng: np.random.Generator
) -> Generator[Iterate, None, Fit | None]:
    """The noise edge presumes orthonormal measurements; the noise itself is fitted as it came."""
    search = ExactSearch(replace(problem, A=A, b=b, tol=problem.tol / 2), rng)
    for iterate in search.run():
        iterate.residual = norm(problem.b - problem.A(iterate.X)) / problem.b_norm
        if iterate.held_out_error is not None:
            iterate.held_out_error *= problem.b_norm / search.problem.b_norm
        yield iterate
    return search.at_noise and search.at_noise.moved_to(problem.A, problem.b)
