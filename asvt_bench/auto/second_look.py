"""A second look at a fit that leaves some row or column with few samples to spare.

The search gives each row and column a scale and a noise level of its own. A thin one cannot show
those, so its outliers pass for its size, its noise or a component. The second look is belief
propagation with one noise level and one prior for all. It takes the search's place where it
describes the data as well.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.probe import RICH_SPARE_SAMPLES
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, column_moments
from asvt_bench.auto.generators import map_yields
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.auto.search.candidate import (
    EXTRA_RANKS_TRIED,
    WorkCounter,
    is_at_rounding_level,
    make_candidate,
)
from asvt_bench.auto.search.gcv import gcv_score
from asvt_bench.auto.search.judgement import Found, assess_fit, explains_most, select_true_outliers
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.search.robust_propagation import find_posterior
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double

# A row or column with fewer inliers beyond the rank may be fitted to its outliers.
MIN_SPARE_INLIERS = 5
# A table suits the statistical models if this share of its entries is observed.
WELL_FILLED_SHARE = 0.5
ODD_NOISE_RATIO = 2.5  # a noise level is odd if it differs from the median one by over this factor
MAX_ODD_SHARE = 0.1  # of the rows or columns: if more are unlike the others, they differ in truth
MAX_PROPAGATION_WORK = 2e8  # samples times the cube of the highest rank that is tried
GCV_MARGIN = 0.15  # what the search can gain by fitting its weights to the noise
UNLIKE_UNITS_RATIO = 20  # the ratio of the columns' scales, from the ninth decile to the first


@optional("thin_samples", lambda problem, found, **settings: found)
def take_second_look(
    problem: Problem,
    found: Found,
    *,
    robust: bool,
    axes: Axes | None,
    rng: np.random.Generator,
    counter: WorkCounter,
) -> Generator[Iterate, None, Found]:
    """Refit by belief propagation if a row or column with few samples may have misled `found`.

    Return the new fit if it predicts about as well, and otherwise `found`. `robust` says whether
    outliers are looked for, and `axes` holds any times of the rows and columns.
    """
    A, rank = problem.A, found.fit.X.rank
    if not isinstance(A, Sampling) or A.is_complete:
        return found
    if counter.is_spent or not _is_in_doubt(A, found):
        return found
    suits_models = A.gain >= LEAST_DENSE_RATIO and not found.is_exact
    if suits_models and any(StandardisedTable(A, problem.b, axes=axes).ordered):
        return found  # a thin row has neighbours to learn from
    affordable_rank = int((MAX_PROPAGATION_WORK / A.size) ** (1 / 3))
    max_rank = min(affordable_rank, rank + 2 * EXTRA_RANKS_TRIED)
    if found.is_unique and max_rank <= rank:
        return found

    for scales in _scalings_to_try(problem, found):
        second = yield from _fit_with_priors(
            scales, max_rank, robust=robust, rng=rng, counter=counter
        )
        if second is not None and _predicts_as_well(second, found):
            return second
    return found


def _is_in_doubt(A: Sampling, found: Found) -> bool:
    """Say whether a row or column with few inliers beyond the rank may have misled the search.

    A fit that is not final is in doubt too, and so is one with a few odd noise levels. One that is
    exact, unique and free of outliers never is.
    """
    fit = found.fit
    if found.is_flawless:
        return False
    if A.gain >= WELL_FILLED_SHARE:
        # Such a table is for the statistical models, unless it is a low rank with outliers.
        b = found.scales.problem.b
        if not len(fit.outliers) or not explains_most(b, fit.residual, fit.outliers):
            return False
    row_inliers, col_inliers = A.pattern.line_sums(fit.inlier_weights())
    fewest_spare = min(row_inliers.min(), col_inliers.min()) - fit.X.rank
    if fewest_spare < MIN_SPARE_INLIERS or not found.is_final:
        return True
    if found.is_exact or fewest_spare >= 2 * RICH_SPARE_SAMPLES:
        return False
    return _has_odd_noise_level(found)


def _has_odd_noise_level(found: Found) -> bool:
    """Say whether a few rows or columns have a noise level unlike the others'."""
    for scales in (found.scales.rows, found.scales.cols):
        is_odd = np.abs(np.log(scales / np.median(scales))) > np.log(ODD_NOISE_RATIO)
        if 0 < is_odd.mean() < MAX_ODD_SHARE:
            return True
    return False


def _scalings_to_try(problem: Problem, found: Found) -> Iterator[ScaledProblem]:
    """Yield the data's own units, and then the search's column scales if those differ widely."""
    unscaled = ScaledProblem.from_unscaled(problem)
    yield recompute_in_double(unscaled)
    low, high = np.quantile(found.scales.cols, (0.1, 0.9))
    if high > UNLIKE_UNITS_RATIO * low:
        yield recompute_in_double(replace(unscaled, cols=found.scales.cols))


def _fit_with_priors(
    scales: ScaledProblem,
    max_rank: int,
    *,
    robust: bool,
    rng: np.random.Generator,
    counter: WorkCounter,
) -> Generator[Iterate, None, Found | None]:
    """Fit by robust belief propagation, and assess the fit.

    Returns None unless it is plainly a low rank, with outliers at random places.
    """
    problem = scales.problem
    A = problem.A
    assert isinstance(A, Sampling)

    def to_iterate(X: LowRank) -> Iterate:
        residual = norm(problem.b - A(X)) / problem.b_norm
        return Iterate(scales.to_original_units(X), min(residual, 1))

    sweeps = find_posterior(A, problem.b, max_rank, robust=robust, rng=rng)
    try:
        posterior = yield from map_yields(to_iterate, sweeps)
    except FloatingPointError:
        return None
    if posterior is None:
        return None
    if len(select_true_outliers(problem, posterior.outliers)) < len(posterior.outliers):
        return None

    fit = make_candidate(problem, posterior.X, posterior.outliers)
    if not posterior.has_noise:
        fit = counter.run_silently(polish_fit(problem, fit.X, fit.outliers, robust=False))
    found = assess_fit(fit, scales=scales, balanced=scales, is_white=True, rng=rng, counter=counter)
    found = replace(found, is_resolved=True)
    if is_at_rounding_level(problem, fit):
        return found
    if _is_plainly_low_rank(A, found):
        return replace(found, is_posterior=True)
    return None


def _is_plainly_low_rank(A: Sampling, found: Found) -> bool:
    """Say whether the fit explains most of the spread about the columns' means.

    In real tables it seldom does, and the statistical models fill those better.
    """
    problem, fit = found.scales.problem, found.fit
    inlier_map, kept = A.without(fit.outliers)
    means, _ = column_moments(inlier_map, problem.b[kept])
    deviations = problem.b[kept] - means[inlier_map.cols]
    if not explains_most(deviations, fit.residual[kept], outliers=NO_INDICES):
        return False
    if A.gain < WELL_FILLED_SHARE:
        return True
    # In a well-filled table, only outliers can mislead a row or column.
    return len(fit.outliers) > 0 and found.has_distant_outliers


def _predicts_as_well(second: Found, first: Found) -> bool:
    """Say whether the second look's fit may take the place of the search's."""
    if first.is_exact and not len(first.fit.outliers):  # only a lower rank improves on that
        return second.is_exact and second.fit.X.rank < first.fit.X.rank
    # To replace a unique fit by one of a higher rank, the GCV must really fall.
    adds_component = first.is_unique and second.fit.X.rank > first.fit.X.rank
    margin = 0 if adds_component else GCV_MARGIN
    return gcv_score(second.scales, second.fit) < gcv_score(first.scales, first.fit) + margin
