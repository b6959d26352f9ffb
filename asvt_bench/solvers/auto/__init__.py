"""`asvt_auto`: our solver, not the paper's. docs/asvt_auto.md has the equations."""

import numpy as np

from asvt_bench.models.bounds import is_scale
from asvt_bench.solvers.auto import reporting
from asvt_bench.solvers.auto.candidate import Ledger
from asvt_bench.solvers.auto.constant_columns import Varied
from asvt_bench.solvers.auto.exact import ExactSearch
from asvt_bench.solvers.auto.inexact import best_prediction
from asvt_bench.solvers.auto.of_rank import best_of_rank
from asvt_bench.solvers.auto.scaling import scaled
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import own_stream


def asvt_auto(
    problem: Problem, *, seed: int = 0, outliers: bool = True, rank: int | None = None
) -> Iterates:
    """Look for an exact low-rank fit and certify it; failing that, for the best prediction.

    `seed` draws the certificate and the held-out cells. `outliers=False` sets no cell aside.
    `rank` asks instead for the best least-squares fit of that rank, to every cell.
    """
    if rank is not None:
        return best_of_rank(problem, rank, own_stream(seed))
    if problem.values is not None and is_scale(problem.values):
        outliers = False  # no grade of a short scale is a gross error
    ledger = Ledger()
    return map(ledger.settled, _plan(problem, seed, outliers, ledger))


def _plan(problem: Problem, seed: int, outliers: bool, ledger: Ledger) -> Iterates:
    rng, balanced = np.random.default_rng(seed), scaled(problem)
    search = ExactSearch(balanced.problem, outliers, rng, ledger)
    exact, last = yield from reporting.restored(search.run(), balanced)
    ledger.owed += last
    if exact is None:
        yield from best_prediction(problem, balanced, search.at_rest, outliers, seed)
    elif exact.loose is not None and (varied := Varied.of(problem)):
        yield from map(varied.restored, asvt_auto(varied.problem, seed=seed, outliers=outliers))
    else:
        yield reporting.of_exact(problem, balanced, exact, 0)
