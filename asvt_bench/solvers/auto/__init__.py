"""`asvt_auto`: our solver, not the paper's. docs/asvt_auto.md has the equations."""

from dataclasses import replace

import numpy as np

from asvt_bench.factored.gross import in_blocks
from asvt_bench.models.bounds import is_scale
from asvt_bench.models.holes import out_of_reach
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto import reporting
from asvt_bench.solvers.auto.candidate import Ledger
from asvt_bench.solvers.auto.constant_columns import Varied
from asvt_bench.solvers.auto.inexact import competed
from asvt_bench.solvers.auto.judgement import errors_among, is_tame
from asvt_bench.solvers.auto.of_rank import best_of_rank
from asvt_bench.solvers.auto.scaling import scaled
from asvt_bench.solvers.auto.search import LowRankSearch, allowed_work
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import own_stream


def asvt_auto(
    problem: Problem, *, seed: int = 0, outliers: bool = True, rank: int | None = None
) -> Iterates:
    """Fit a low rank, noise and gross errors. Unless that is exact, statistical models compete.

    `seed` draws the certificate and the held-out cells. `outliers=False` sets no cell aside.
    `rank` asks instead for the best least-squares fit of that rank, to every cell.
    """
    if rank is not None:
        return best_of_rank(problem, rank, own_stream(seed))
    if problem.values is not None and is_scale(problem.values):
        outliers = False  # no grade of a short scale is a gross error
    ledger = Ledger(allowed_work(problem.A))
    return map(ledger.settled, _plan(problem, seed, outliers, ledger))


def _plan(
    problem: Problem, seed: int, outliers: bool, ledger: Ledger, trims: bool = True
) -> Iterates:
    A, rng, scales = problem.A, np.random.default_rng(seed), scaled(problem)
    search = LowRankSearch(problem, scales, outliers and trims, rng, ledger)
    found, last = yield from reporting.restored(search.run(), scales)
    ledger.owed += last
    # Cells that looked like errors are few, and a component for them can run wild in the holes.
    if found and not (trims or (found.exact and found.unique)):
        found = found if is_tame(problem, found.scales.restored(found.fit.X)) else None
    # Grades are foretold mostly by their lines' levels, which reach every hole.
    is_graded = problem.values is not None and is_scale(problem.values)
    remote = 0.0 if is_graded or (found and found.exact) else out_of_reach(A, rng)
    # Models are judged on hidden cells, which say nothing of remote holes.
    if not (found and (found.exact or (found.unique and remote))):
        yield from competed(problem, found, remote, outliers, seed)
        return
    errors = errors_among(problem, found.fit.aside)
    if isinstance(A, Sampling) and len(errors) < len(found.fit.aside):
        part, kept = A.without(errors)  # the rest was data, and must be fitted
        values = problem.values if problem.values is None else problem.values[kept]
        rest = replace(problem, A=part, b=problem.b[kept], values=values)
        iterates = _plan(rest, seed, outliers, ledger, trims=False)
        if len(in_blocks(A, found.fit.aside)):
            iterates = map(reporting.with_local_component, iterates)
        for iterate in iterates:
            yield reporting.with_outliers(problem, iterate, errors, kept)
    elif found.loose is not None and (varied := Varied.of(problem)):
        yield from map(varied.restored, asvt_auto(varied.problem, seed=seed, outliers=outliers))
    else:
        yield reporting.of_fit(problem, found, rng)
