"""A second look at a fit that leaves some row or column with few samples to spare.

The search gives each row and column a scale and a noise level of its own. A thin one cannot show
those, so its outliers pass for its size, its noise or a component. The second look has one noise
level and one prior for all, and takes the search's place where that describes the data as well.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.probe import RICH
from asvt_bench.auto.factored.statistics import LEAST_RATIO, column_moments
from asvt_bench.auto.models.standardised import Table
from asvt_bench.auto.search.candidate import (
    TRIED_RANKS,
    Candidate,
    WorkCounter,
    is_nil,
    passed_through,
    screened,
)
from asvt_bench.auto.search.judgement import Found, errors_among, explains_most, judged
from asvt_bench.auto.search.polish import polished
from asvt_bench.auto.search.refinement import cost
from asvt_bench.auto.search.robust_propagation import find_posterior
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import Scaled, in_double

THIN = 5  # inliers beyond the rank, below which a row or column may be fitted to its outliers
ODD_NOISE = 2.5  # times the median row's or column's, or that share of it
FEW = 0.1  # of the rows or columns: more that are unlike the others differ in truth
MOST_WORK = 2e8  # samples times the cube of the highest rank that is tried
MARGIN = 0.15  # of GCV: what the search can gain by fitting its weights to the noise
UNLIKE_UNITS = 20  # the ratio of the columns' scales, from the ninth decile to the first


def _inlier_counts(A: Sampling, fit: Candidate) -> tuple[np.ndarray, np.ndarray]:
    return A.pattern.line_sums(fit.weights())


def _has_odd_line(found: Found) -> bool:
    """Whether a few rows or columns have a noise level unlike the others'."""
    for scales in (found.scales.rows, found.scales.cols):
        is_odd = np.abs(np.log(scales / np.median(scales))) > np.log(ODD_NOISE)
        if 0 < is_odd.mean() < FEW:
            return True
    return False


def _is_doubtful(A: Sampling, found: Found) -> bool:
    fit = found.fit
    if found.exact and found.unique and not len(fit.outliers):
        return False
    # A well-filled table is for the statistical models, unless it is a low rank with outliers.
    b = found.scales.problem.b
    if A.gain >= 0.5 and not (len(fit.outliers) and explains_most(b, fit.residual, fit.outliers)):
        return False
    spare = min(counts.min() for counts in _inlier_counts(A, fit)) - fit.X.rank
    if spare < THIN or not found.final:
        return True
    return not found.exact and spare < 2 * RICH and _has_odd_line(found)


def _scalings(problem: Problem, found: Found) -> Iterator[Scaled]:
    """The data's own units; then the search's, if it has found the columns to be in unlike ones."""
    as_given = Scaled.unchanged(problem)
    yield in_double(as_given)
    low, high = np.quantile(found.scales.cols, (0.1, 0.9))
    if high > UNLIKE_UNITS * low:
        yield in_double(replace(as_given, cols=found.scales.cols))


def _is_plainly_low_rank(A: Sampling, found: Found) -> bool:
    """Real tables seldom are, and the statistical models fill those better."""
    problem, fit = found.scales.problem, found.fit
    inliers, kept = A.without(fit.outliers)
    deviations = problem.b[kept] - column_moments(inliers, problem.b[kept])[0][inliers.cols]
    if not explains_most(deviations, fit.residual[kept], NONE):
        return False
    if A.gain < 0.5:
        return True
    # In a well-filled table, only outliers can mislead a row or column.
    return len(fit.outliers) > 0 and found.has_distant_outliers


def _fit_with_priors(
    scales: Scaled, trims: bool, most_rank: int, rng: np.random.Generator, counter: WorkCounter
) -> Generator[Iterate, None, Found | None]:
    problem, A = scales.problem, scales.problem.A
    assert isinstance(A, Sampling)

    def as_iterate(X: LowRank) -> Iterate:
        return Iterate(scales.restored(X), min(norm(problem.b - A(X)) / problem.b_norm, 1))

    sweeps = find_posterior(A, problem.b, trims, most_rank, rng)
    try:
        posterior = yield from passed_through(sweeps, as_iterate)
    except FloatingPointError:
        return None
    if posterior is None:
        return None
    if len(errors_among(problem, posterior.outliers)) < len(posterior.outliers):
        return None
    fit = screened(problem, posterior.X, posterior.outliers, trims=False)
    if not posterior.has_noise:
        fit = counter.result_of(polished(problem, fit.X, fit.outliers, trims=False))
    found = replace(judged(scales, scales, fit, True, rng, counter), resolved=True)
    if is_nil(problem, fit):
        return found
    return replace(found, is_posterior=True) if _is_plainly_low_rank(A, found) else None


def _is_as_good(other: Found, found: Found) -> bool:
    """A component more than a unique fit has must pay for itself."""
    if found.exact and not len(found.fit.outliers):  # only a lower rank improves on that
        return other.exact and other.fit.X.rank < found.fit.X.rank
    is_wider = found.unique and other.fit.X.rank > found.fit.X.rank
    margin = 0 if is_wider else MARGIN
    return cost(other.scales, other.fit) < cost(found.scales, found.fit) + margin


@optional("thin_samples", lambda problem, found, *others: found)
def reconsider_thin_lines(
    problem: Problem,
    found: Found,
    trims: bool,
    axes: Axes | None,
    rng: np.random.Generator,
    counter: WorkCounter,
) -> Generator[Iterate, None, Found]:
    """`found`, or a fit under learnt priors that predicts as well."""
    A = problem.A
    if not isinstance(A, Sampling) or A.gain == 1 or counter.is_spent:
        return found
    if not _is_doubtful(A, found):
        return found
    if A.gain >= LEAST_RATIO and not found.exact and any(Table(A, problem.b, axes=axes).ordered):
        return found  # a thin row has neighbours to learn from
    most_rank = min(int((MOST_WORK / A.size) ** (1 / 3)), found.fit.X.rank + 2 * TRIED_RANKS)
    if found.unique and most_rank <= found.fit.X.rank:
        return found
    for scales in _scalings(problem, found):
        other = yield from _fit_with_priors(scales, trims, most_rank, rng, counter)
        if other is not None and _is_as_good(other, found):
            return other
    return found
