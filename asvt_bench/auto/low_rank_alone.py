"""Solves for a low rank without the statistical models.

This is the route for a given rank, for complex values, and for low rank plus sparse
(`outliers="anywhere"`), in which the outliers may cluster.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from asvt_bench.auto.last_iterate import report_fit
from asvt_bench.auto.reductions.outliers import WithoutOutliers
from asvt_bench.auto.search.candidate import Candidate, WorkCounter
from asvt_bench.auto.search.given_rank import fit_given_rank
from asvt_bench.auto.search.judgement import Found, assess_fit
from asvt_bench.auto.search.lines import lines_of_samples
from asvt_bench.auto.search.low_rank import search_low_rank
from asvt_bench.auto.search.separation import separate_outliers
from asvt_bench.auto.unidentifiable import handle_unidentifiable
from asvt_bench.operators import Sampling
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.real_form import run_on_real_form
from asvt_bench.solvers.starts import independent_generator

# The share of a row's or column's samples from which outliers may pass for the fit.
NEARLY_HALF = 0.4
CLUSTER_SIGNIFICANCE = 1e-3  # a probability under which outliers have not clustered by chance
# The budget of a search that follows the separation. It is about what the separation costs.
SEARCH_WORK_PER_SAMPLE = 200
HALF_COVERED_WARNING = (
    "outliers cover nearly half of some rows or columns: there they may be taken for the low rank"
)


def solve_without_models(
    problem: Problem, *, seed: int, outliers: bool | str, rank: int | None, counter: WorkCounter
) -> Iterates:
    """Fit a low rank, noise and outliers, and nothing else. The options are `asvt_auto`'s."""
    if problem.is_complex:
        return run_on_real_form(
            solve_without_models, problem, rank=rank, seed=seed, outliers=outliers, counter=counter
        )
    if outliers == ANYWHERE and isinstance(problem.A, Sampling):
        return _solve_low_rank_plus_sparse(problem, seed, rank, counter)
    if rank is not None:
        return fit_given_rank(problem, rank, independent_generator(seed))
    return _search_and_report(problem, seed, robust=bool(outliers), counter=counter)


def _search_and_report(
    problem: Problem, seed: int, *, robust: bool, counter: WorkCounter
) -> Iterates:
    """Run the search, and report its fit, or the zero matrix if it has none."""
    rng = np.random.default_rng(seed)
    found = yield from search_low_rank(problem, robust=robust, rng=rng, counter=counter)
    found = handle_unidentifiable(problem, found)
    if found is None:
        found = Found.zero(problem)
    yield report_fit(problem, found, rng)


def _solve_low_rank_plus_sparse(
    problem: Problem, seed: int, rank: int | None, counter: WorkCounter
) -> Iterates:
    """Separate a low rank from outliers that may cluster. With `rank`, refit the inliers at it.

    If the separation misfits a whole row or column, the ordinary search is tried too, and `counter`
    is given a work limit for that. Its fit is taken if it is sound and simpler.
    """
    A = problem.A
    assert isinstance(A, Sampling)
    scales, separated, has_misfitted_line = yield from separate_outliers(problem)
    rng = np.random.default_rng(seed)

    found = None
    if has_misfitted_line:
        # The separation's loss has one scale. The search gives each row and column its own.
        counter.work_limit = SEARCH_WORK_PER_SAMPLE * A.size
        found = yield from search_low_rank(problem, robust=True, rng=rng, counter=counter)
    if found is None or not _is_simpler(problem, found, separated):
        found = assess_fit(
            separated, scales=scales, balanced=scales, is_white=True, rng=rng, counter=counter
        )

    if rank is not None and found.fit.X.rank:
        inliers = WithoutOutliers.from_indices(scales.problem, found.fit.outliers)
        for iterate in fit_given_rank(inliers.problem, rank, independent_generator(seed)):
            yield inliers.restore(iterate)
        return

    last = report_fit(problem, found, rng)
    is_in_doubt = found.fit is separated and _has_half_covered_line(A, separated.outliers)
    if is_in_doubt and last.findings is not None:
        last = replace(
            last, status=Status.STALLED, findings=replace(last.findings, doubt=HALF_COVERED_WARNING)
        )
    yield last


def _is_simpler(problem: Problem, found: Found, separated: Candidate) -> bool:
    """Say whether the search's fit is sound, and takes fewer numbers than the separation's.

    Both unknowns and outliers are counted, since a higher rank may be made of the outliers.
    """

    def count_numbers(fit: Candidate) -> int:
        return problem.A.degrees_of_freedom(fit.X.rank) + len(fit.outliers)

    if count_numbers(found.fit) >= count_numbers(separated):
        return False
    return found.is_exact or found.has_only_plain_outliers(problem)


def _has_half_covered_line(A: Sampling, outliers: np.ndarray) -> bool:
    """Say whether outliers cluster in some rows, or columns, and make up nearly half of one.

    Clustering is judged by Pearson's chi-squared test against one common rate.
    """
    for axis in (0, 1):
        sample_counts = A.line_counts()[axis]
        outlier_counts = np.bincount(lines_of_samples(A, axis)[outliers], minlength=A.shape[axis])
        rate = outlier_counts.sum() / sample_counts.sum()
        expected = rate * sample_counts
        variances = (expected * (1 - rate)).clip(min=1)
        chi_squared = np.sum((outlier_counts - expected) ** 2 / variances)
        is_half_covered = (outlier_counts > NEARLY_HALF * sample_counts).any()
        if is_half_covered and chdtrc(len(sample_counts), chi_squared) < CLUSTER_SIGNIFICANCE:
            return True
    return False
