"""Tries every choice of outliers in each row or column that has few inliers to spare.

For such a row, the columns' factors are taken as known, and the other rows give a Gaussian prior.
The likeliest choice is kept, and the others add to the estimated error. The same goes for columns.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice

import numpy as np
from scipy.special import softmax

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.search.candidate import Candidate, is_at_rounding_level, make_candidate
from asvt_bench.auto.search.judgement import Certainty, Found
from asvt_bench.auto.search.lines import crossing_lines, line_scales, samples_of_line
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

MIN_SPARE_INLIERS = 3  # inliers beyond the rank, from which they do not agree by chance
MAX_CHOICES = 1024  # for one row or column: those with the fewest outliers are tried
MAX_LINES = 500  # along each axis: the thinnest are revised
# A row or column is determined if its likeliest choice of outliers has this probability.
SURE_PROBABILITY = 0.95
MIN_NOISE_SHARE = 1e-5  # of the values' size: with less, the normal equations are lost in rounding
# A row with few samples is given the usual noise level only if the quartiles of the other rows'
# levels are within this ratio.
EVEN_NOISE_RATIO = 2


@dataclass(frozen=True, kw_only=True)
class _Prior:
    """What the other rows, or columns, lead one to expect of a thin one."""

    precision: np.ndarray
    """The inverse covariance of its factor."""
    noise_level: float
    outlier_rate: float
    outlier_size: float
    """The median size of an outlier's residual."""


@dataclass(frozen=True, kw_only=True)
class _Choice:
    """The likeliest choice of outliers in one row or column, and the factor that follows."""

    is_inlier: np.ndarray
    factor: np.ndarray
    probability: float
    scatter: np.ndarray
    """The second moment of all the choices' factors about this one."""


@optional("thin_lines", lambda found: found)
def revise_thin_lines(found: Found) -> Found:
    """Choose the likeliest outliers in each row and column that has few inliers beyond the rank.

    The doubt that is left is recorded in the result's `squared_errors` and `unidentifiable`.
    """
    A = found.scales.problem.A
    if not isinstance(A, Sampling) or A.is_complete:
        return found
    if not 0 < found.fit.X.rank <= MAX_CAREFUL_RANK:
        return found
    for axis in (0, 1):
        if len(found.fit.outliers):
            found = _revise_axis(A, found, axis)
    return found


def _revise_axis(A: Sampling, found: Found, axis: int) -> Found:
    """Revise the thin rows (axis 0) or the thin columns."""
    thin_lines = _find_thin_lines(A, found.fit, axis)
    prior = _learn_prior(found, axis, thin_lines) if len(thin_lines) else None
    if prior is None or prior.noise_level == 0:
        return found

    problem, rank = found.scales.problem, found.fit.X.rank
    scales = line_scales(found.scales, axis)
    factors = [found.fit.X.left.copy(), found.fit.X.right.copy()]
    other_factor = factors[1 - axis]
    unscaled_other_factor = other_factor * line_scales(found.scales, 1 - axis)[:, None]
    is_inlier = found.fit.inlier_weights() > 0
    squared_errors = np.zeros(A.shape[1])
    undetermined = []
    for line in thin_lines:
        samples = samples_of_line(A, axis, line)
        crossing = crossing_lines(A, axis)[samples]
        values = problem.b[samples] * scales[line]
        choice = _choose_outliers(other_factor[crossing], values, is_inlier[samples], prior)
        if (choice.is_inlier != is_inlier[samples]).any():
            factors[axis][line] = choice.factor / scales[line]
            is_inlier[samples] = choice.is_inlier
        if choice.probability < SURE_PROBABILITY or choice.is_inlier.sum() < rank:
            undetermined.append(line)
        squares = np.sum((unscaled_other_factor @ choice.scatter) * unscaled_other_factor, axis=1)
        squares[crossing] = 0  # only the missing entries count
        if axis == 0:
            squared_errors += squares
        else:
            squared_errors[line] += squares.sum()

    fit = make_candidate(problem, LowRank(factors[0], factors[1]), np.flatnonzero(~is_inlier))
    if found.squared_errors is not None:
        squared_errors += found.squared_errors
    found = replace(found, fit=replace(fit, is_polished=True), squared_errors=squared_errors)
    return _mark_unidentifiable(found, axis, undetermined) if undetermined else found


def _mark_unidentifiable(found: Found, axis: int, lines: list[int]) -> Found:
    """Add these rows (axis 0) or columns to the unidentifiable ones. The fit is then not final."""
    rows, cols = (NO_INDICES, NO_INDICES) if found.unidentifiable is None else found.unidentifiable
    if axis == 0:
        rows = np.union1d(rows, lines)
    else:
        cols = np.union1d(cols, lines)
    certainty = Certainty.UNIQUE if found.is_final else found.certainty
    return replace(found, certainty=certainty, unidentifiable=(rows, cols))


def _find_thin_lines(A: Sampling, fit: Candidate, axis: int) -> np.ndarray:
    """Find the rows (axis 0) or columns to revise, those with the fewest inliers first.

    They have no inlier beyond the rank, or have outliers and only a few inliers beyond it.
    """
    rank = fit.X.rank
    n_inliers = A.pattern.line_sums(fit.inlier_weights())[axis]
    has_outliers = n_inliers < A.line_counts()[axis]
    has_few_spare = n_inliers < rank + MIN_SPARE_INLIERS
    thin_lines = np.flatnonzero((n_inliers <= rank) | (has_outliers & has_few_spare))
    return thin_lines[np.argsort(n_inliers[thin_lines], kind="stable")[:MAX_LINES]]


def _learn_prior(found: Found, axis: int, thin_lines: np.ndarray) -> _Prior | None:
    """Learn a prior from the rows (axis 0) or columns that are not among `thin_lines`.

    Return None if they are few, or differ in noise. The scaling along this axis is undone, since
    the scale of one with few samples may be that of its outliers.
    """
    problem, fit = found.scales.problem, found.fit
    A = problem.A
    assert isinstance(A, Sampling)
    scales = line_scales(found.scales, axis)
    factor = fit.X.left if axis == 0 else fit.X.right
    reliable = np.delete(factor * scales[:, None], thin_lines, axis=0)
    if len(reliable) <= fit.X.rank + MIN_SPARE_INLIERS:
        return None
    low, median, high = np.quantile(np.delete(scales, thin_lines), (0.25, 0.5, 0.75))
    if high > EVEN_NOISE_RATIO * low and not is_at_rounding_level(problem, fit):
        return None
    noise_level = max(fit.noise_level(A), MIN_NOISE_SHARE * float(np.median(np.abs(problem.b))))
    outlier_lines = A.pattern.positions(fit.outliers)[axis]
    outlier_residuals = (problem.b - A(fit.X))[fit.outliers] * scales[outlier_lines]
    return _Prior(
        precision=np.linalg.pinv(reliable.T @ reliable / len(reliable), hermitian=True),
        noise_level=median * noise_level,
        outlier_rate=len(fit.outliers) / A.size,
        outlier_size=float(np.median(np.abs(outlier_residuals))),
    )


def _list_choices(is_inlier: np.ndarray) -> np.ndarray:
    """List the choices as rows of weights, 1 for inliers and 0 for outliers; the present first."""
    n_samples = len(is_inlier)
    subsets = chain.from_iterable(
        combinations(range(n_samples), size) for size in range(n_samples + 1)
    )
    weights = np.ones((min(2**n_samples, MAX_CHOICES), n_samples))
    for row, outliers in enumerate(islice(subsets, MAX_CHOICES)):
        weights[row, list(outliers)] = 0
    is_new = (weights != is_inlier).any(axis=1)
    return np.vstack((is_inlier, weights[is_new]))


def _choose_outliers(
    design: np.ndarray, values: np.ndarray, is_inlier: np.ndarray, prior: _Prior
) -> _Choice:
    """Regress one line's `values` on `design` under each choice of outliers; take the likeliest.

    `design` has a row for each sample: the factor of the line that crosses there.
    """
    n_samples, rank = design.shape
    noise, rate = prior.noise_level, prior.outlier_rate
    weights = _list_choices(is_inlier)
    design = design / noise
    targets = values / noise

    # One Bayesian regression for each choice, all at once.
    outer_products = (design[:, :, None] * design[:, None, :]).reshape(n_samples, -1)
    precisions = prior.precision + (weights @ outer_products).reshape(-1, rank, rank)
    right_sides = (weights * targets) @ design
    factors = np.linalg.solve(precisions, right_sides[:, :, None])[:, :, 0]
    residuals = targets - factors @ design.T

    # Inliers have Gauss's density, and outliers Cauchy's.
    log_as_inlier = math.log((1 - rate) / noise / math.sqrt(2 * math.pi)) - residuals**2 / 2
    cauchy_tails = np.log1p((residuals * noise / prior.outlier_size) ** 2)
    log_as_outlier = math.log(rate / prior.outlier_size / math.pi) - cauchy_tails
    log_likelihoods = np.where(weights, log_as_inlier, log_as_outlier).sum(axis=1)
    prior_distances = np.sum((factors @ prior.precision) * factors, axis=1)
    _, log_determinants = np.linalg.slogdet(precisions)
    probabilities = softmax(log_likelihoods - (prior_distances + log_determinants) / 2)

    best = int(probabilities.argmax())
    differences = factors - factors[best]
    return _Choice(
        is_inlier=weights[best] > 0,
        factor=factors[best],
        probability=probabilities[best],
        scatter=(differences.T * probabilities) @ differences,
    )
