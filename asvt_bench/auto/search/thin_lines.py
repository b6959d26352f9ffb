"""Tries every choice of outliers in each row or column that has few inliers to spare.

The factors of the other side are taken as known, and the other rows or columns give the prior.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice

import numpy as np
from scipy.special import softmax

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.search.candidate import is_nil, screened
from asvt_bench.auto.search.judgement import Found
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

SPARE = 3  # inliers beyond the rank, from which they do not agree by chance
MOST_CHOICES = 1024  # for a row or column: those with the fewest outliers
MOST_LINES = 500  # on each side: the thinnest
SURE = 0.95  # the chance of the likeliest choice, from which a row or column is determined
LEAST_NOISE = 1e-5  # of the values' size: with less, the normal equations are lost in rounding
EVEN = 2  # the ratio of the noise levels' quartiles, up to which a thin line has the usual one


@dataclass(frozen=True)
class _Prior:
    precision: np.ndarray
    """Of a row's or column's factor."""
    noise: float
    rate: float
    outlier_size: float


@dataclass(frozen=True)
class _Choice:
    is_inlier: np.ndarray
    factor: np.ndarray
    chance: float
    scatter: np.ndarray
    """The second moment of the other choices' factors about this one."""


def _choices(is_inlier: np.ndarray) -> np.ndarray:
    """A row of weights for each, with the present one first."""
    count = len(is_inlier)
    subsets = chain.from_iterable(combinations(range(count), size) for size in range(count + 1))
    weights = np.ones((min(2**count, MOST_CHOICES), count))
    for row, subset in zip(weights, islice(subsets, MOST_CHOICES), strict=True):
        row[list(subset)] = 0
    return np.vstack((is_inlier, weights[(weights != is_inlier).any(axis=1)]))


def _likeliest_choice(
    crossing: np.ndarray, values: np.ndarray, is_inlier: np.ndarray, prior: _Prior
) -> _Choice:
    weights, (count, rank) = _choices(is_inlier), crossing.shape
    crossing, scores = crossing / prior.noise, values / prior.noise
    outer = (crossing[:, :, None] * crossing[:, None, :]).reshape(count, -1)
    precisions = prior.precision + (weights @ outer).reshape(-1, rank, rank)
    factors = np.linalg.solve(precisions, ((weights * scores) @ crossing)[:, :, None])[:, :, 0]
    misses = scores - factors @ crossing.T
    as_inlier = math.log((1 - prior.rate) / prior.noise / math.sqrt(2 * math.pi)) - misses**2 / 2
    as_outlier = math.log(prior.rate / prior.outlier_size / math.pi)  # Cauchy's density
    as_outlier -= np.log1p((misses * prior.noise / prior.outlier_size) ** 2)
    of_prior = np.sum(factors @ prior.precision * factors, axis=1)
    likelihoods = np.where(weights, as_inlier, as_outlier).sum(axis=1)
    chances = softmax(likelihoods - (of_prior + np.linalg.slogdet(precisions)[1]) / 2)
    best = int(chances.argmax())
    apart = factors - factors[best]
    return _Choice(weights[best] > 0, factors[best], chances[best], apart.T * chances @ apart)


def _thin_lines(A: Sampling, found: Found, side: int) -> np.ndarray:
    inliers, rank = A.pattern.line_sums(found.fit.weights())[side], found.fit.X.rank
    has_outliers = inliers < A.line_counts()[side]
    thin = np.flatnonzero((inliers <= rank) | (has_outliers & (inliers < rank + SPARE)))
    return thin[np.argsort(inliers[thin], kind="stable")[:MOST_LINES]]


def _learn_prior(found: Found, side: int, thin: np.ndarray) -> _Prior | None:
    """In the caller's units along this side, since a thin line's own scale may be its outliers'."""
    problem, fit = found.scales.problem, found.fit
    A, scales = problem.A, (found.scales.rows, found.scales.cols)[side]
    assert isinstance(A, Sampling)
    firm = np.delete((fit.X.left, fit.X.right)[side] * scales[:, None], thin, axis=0)
    if len(firm) <= fit.X.rank + SPARE:
        return None
    low, usual, high = np.quantile(np.delete(scales, thin), (0.25, 0.5, 0.75))
    if high > EVEN * low and not is_nil(problem, fit):
        return None
    noise = max(fit.noise(A), LEAST_NOISE * float(np.median(np.abs(problem.b))))
    misses = (problem.b - A(fit.X))[fit.outliers] * scales[A.pattern.positions(fit.outliers)[side]]
    precision = np.linalg.pinv(firm.T @ firm / len(firm), hermitian=True)
    return _Prior(precision, usual * noise, len(misses) / A.size, float(np.median(np.abs(misses))))


def _revise_side(A: Sampling, found: Found, side: int) -> Found:
    thin = _thin_lines(A, found, side)
    prior = _learn_prior(found, side, thin) if len(thin) else None
    if prior is None or not prior.noise:
        return found
    problem, scales = found.scales.problem, (found.scales.rows, found.scales.cols)
    factors, is_inlier = (
        [found.fit.X.left.copy(), found.fit.X.right.copy()],
        found.fit.weights() > 0,
    )
    (starts, order), other = A.pattern.by_line[side], factors[1 - side]
    in_units = other * scales[1 - side][:, None]
    squared_errors, unsure = np.zeros(A.shape[1]), []
    for line in thin:
        cells = order[starts[line] : starts[line + 1]]
        met = (A.cols, A.rows)[side][cells]
        values = problem.b[cells] * scales[side][line]
        choice = _likeliest_choice(other[met], values, is_inlier[cells], prior)
        if (choice.is_inlier != is_inlier[cells]).any():
            factors[side][line] = choice.factor / scales[side][line]
            is_inlier[cells] = choice.is_inlier
        if choice.chance < SURE or choice.is_inlier.sum() < other.shape[1]:
            unsure.append(line)
        squares = np.sum(in_units @ choice.scatter * in_units, axis=1)
        squares[met] = 0
        if side:
            squared_errors[line] += squares.sum()
        else:
            squared_errors += squares
    fit = screened(problem, LowRank(*factors), np.flatnonzero(~is_inlier), trims=False)
    if found.squared_errors is not None:
        squared_errors += found.squared_errors
    found = replace(found, fit=replace(fit, polished=True), squared_errors=squared_errors)
    if not unsure:
        return found
    loose = list(found.loose or (NONE, NONE))
    loose[side] = np.union1d(loose[side], unsure)
    return replace(found, final=False, loose=(loose[0], loose[1]))


@optional("thin_lines", lambda found: found)
def revise_thin_lines(found: Found) -> Found:
    """With the likeliest outliers in each, and the error that the other choices leave."""
    A = found.scales.problem.A
    if isinstance(A, Sampling) and A.gain < 1 and 0 < found.fit.X.rank <= CAREFUL_RANK:
        for side in (0, 1):
            found = _revise_side(A, found, side) if len(found.fit.outliers) else found
    return found
