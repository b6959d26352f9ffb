"""Learns the size of the noise from a fit's residual, and rescales the problem to even it out.

The noise variance of an entry is a factor for its row times a factor for its column. Each factor
follows a trend, which is a power of that line's size, times a bounded departure of its own.

A "line" is a row or a column.
"""

from dataclasses import replace

import numpy as np
from scipy.special import digamma

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.line_scales import ScalePrior
from asvt_bench.auto.factored.probe import RICH_SPARE_SAMPLES
from asvt_bench.auto.factored.statistics import SIZE_POWERS
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.lines import crossing_lines, line_scales
from asvt_bench.linalg.dense import orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.scaling import ScaledProblem

# A line's noise variance stays within this factor of the trend. With a smaller variance, its weight
# would bend the fit to that line. With a larger one, a short line's outliers would pass for noise.
VARIANCE_LEEWAY = 10
MAX_LEEWAY_POWER = 6  # a long line may depart by a power of VARIANCE_LEEWAY, up to this one
# Outliers dominate a row or column whose mean square residual is so many times its median square.
HEAVY_TAIL_RATIO = 10
ODD_VARIANCE_RATIO = 1.5  # times the usual variance: with less, a 90% interval still holds 82%


@optional("noise_weights", lambda scales, fit, balanced: (scales, fit))
def weight_by_noise(
    scales: ScaledProblem, fit: Candidate, balanced: ScaledProblem
) -> tuple[ScaledProblem, Candidate]:
    """Rescale the problem and its fit, so that all rows and columns have noise of one size.

    The fit is at `scales`. A row's or column's noise variance is estimated as a power of its size,
    which `balanced` gives, times a bounded factor from its own residuals.
    """
    A = scales.problem.A
    assert isinstance(A, Sampling)
    weights = fit.inlier_weights()
    unfitted = _unfitted_shares(A, fit.X, weights, axis=0)
    unfitted *= _unfitted_shares(A, fit.X, weights, axis=1)
    unfitted *= weights
    freedoms_by_axis = A.pattern.line_sums(unfitted)
    squares = np.square(fit.residual, dtype=float)
    variances = [np.ones(n) for n in A.shape]
    for axis in (1, 0, 1):  # each is estimated given the other
        freedoms = freedoms_by_axis[axis]
        present_variances = line_scales(scales, axis) ** 2
        energies = A.pattern.weighted_sums(axis, squares, 1 / variances[1 - axis])
        trend, departures = _fit_variance_trend(
            energies * present_variances, freedoms, sizes=line_scales(balanced, axis)
        )

        max_departures = VARIANCE_LEEWAY ** np.clip(
            freedoms / RICH_SPARE_SAMPLES, 1, MAX_LEEWAY_POWER
        )
        suspects = np.flatnonzero((departures > max_departures) & (freedoms > RICH_SPARE_SAMPLES))
        if len(suspects):
            residual = fit.residual / np.sqrt(variances[1 - axis])[crossing_lines(A, axis)]
            unbounded = suspects[_mark_pure_noise(A, axis, residual, suspects)]
            max_departures[unbounded] = 1 / np.finfo(float).eps

        departures = np.clip(departures, 1 / VARIANCE_LEEWAY, max_departures)
        variances[axis] = trend / present_variances * departures
        variances[axis] /= np.exp(np.log(variances[axis]).mean())
    return _rescale(scales, fit, rows=np.sqrt(variances[0]), cols=np.sqrt(variances[1]))


@optional("odd_lines", lambda scales, fit: (scales, fit))
def rescale_odd_lines(scales: ScaledProblem, fit: Candidate) -> tuple[ScaledProblem, Candidate]:
    """Rescale the problem and its fit, so that a badly fitted row or column has its full noise.

    `weight_by_noise` bounds the noise of a short one, which would understate its error.
    """
    A = scales.problem.A
    if not isinstance(A, Sampling):
        return scales, fit
    outlier_lines = A.pattern.positions(fit.outliers)
    noise_levels = [np.ones(n) for n in A.shape]
    energies = A.line_energies(fit.residual)
    # An odd column makes many rows look odd, so the axis with the oddest line goes first.
    first = 1 if energies[1].max() > energies[0].max() else 0
    for axis in (first, 1 - first, first):
        if (noise_levels[1 - axis] != 1).any():
            precisions = noise_levels[1 - axis] ** -2
            energies[axis][:] = A.pattern.weighted_sums(axis, fit.residual**2, precisions)
        n_outliers = np.bincount(outlier_lines[axis], minlength=A.shape[axis])
        freedoms = (A.line_counts()[axis] - n_outliers - fit.X.rank).clip(min=0)
        # Half a chi-squared variable is a sum of half as many exponential ones.
        totals = energies[axis] / 2
        counts = freedoms / 2
        variances, _ = ScalePrior.from_totals(totals, counts).estimate_scales(totals, counts)
        noise_levels[axis] = np.sqrt(np.where(variances > ODD_VARIANCE_RATIO, variances, 1))
    rows, cols = noise_levels
    if max(rows.max(), cols.max()) > 1:
        return _rescale(scales, fit, rows, cols)
    return scales, fit


def _rescale(
    scales: ScaledProblem, fit: Candidate, rows: np.ndarray, cols: np.ndarray
) -> tuple[ScaledProblem, Candidate]:
    """Divide the rows and columns of a scaled problem, and of its fit, by these further scales."""
    problem = scales.problem
    A = problem.A
    assert isinstance(A, Sampling)
    b = A.pattern.apply_weights(problem.b, 1 / rows, 1 / cols, float)
    residual = A.pattern.apply_weights(fit.residual, 1 / rows, 1 / cols, float)
    rescaled = ScaledProblem(replace(problem, b=b), scales.rows * rows, scales.cols * cols)
    X = ScaledProblem(problem, rows, cols).to_scaled_units(fit.X)
    return rescaled, Candidate(X, residual, fit.outliers)


def _mark_pure_noise(A: Sampling, axis: int, residual: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Mark those of `lines` whose residuals are due neither to a few outliers nor to a mean.

    `lines` are the indices of some rows (axis 0) or columns.
    """
    counts = A.line_counts()[axis][lines]
    energies = A.line_energies(residual)[axis][lines]
    starts, order = A.pattern.by_line[axis]
    median_squares = line_limits(starts, order, residual**2, 1, 0, lines)[lines]
    sums = A.pattern.line_sums(residual)[axis][lines]
    has_light_tails = HEAVY_TAIL_RATIO * median_squares * counts > energies
    has_small_mean = 4 * sums**2 < counts * energies
    return np.asarray(has_light_tails & has_small_mean)


def _unfitted_shares(A: Sampling, X: LowRank, weights: np.ndarray, axis: int) -> np.ndarray:
    """Return the share of each sample's noise that its row (axis 0) or column leaves unfitted.

    A line can meet `rank` samples whatever they are, and shares that out by their leverages.
    `weights` are 1 for the inliers, and 0 for the outliers.
    """
    basis = orthonormal(X.right if axis == 0 else X.left)
    leverages = np.einsum("ij,ij->i", basis, basis, dtype=float)  # of the crossing lines
    per_leverage = X.rank / (A.pattern.weighted_sums(axis, weights, leverages) + 1e-100)
    rows, cols = (per_leverage, leverages) if axis == 0 else (leverages, per_leverage)
    shares = A.pattern.apply_weights(weights, rows, cols, float)  # that are fitted
    np.subtract(1, shares, out=shares)
    return np.maximum(shares, 0, out=shares)


def _fit_variance_trend(
    energies: np.ndarray, freedoms: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the lines' noise variances by a power of their sizes.

    Each line has a sum of squared residuals, `energies`, with `freedoms` degrees of freedom.
    Returns each line's variance under that trend, and the factor by which its own departs from
    it. That factor is shrunk towards 1 by as much as chance explains.
    """
    is_informative = (freedoms > 1) & (energies > 0)
    if is_informative.sum() < 2:
        return sizes**2, np.ones(len(sizes))
    used_freedoms = freedoms[is_informative]
    log_sizes = np.log(sizes) - np.log(sizes[is_informative]).mean()
    log_variances = np.log(energies[is_informative] / 2) - digamma(used_freedoms / 2)  # unbiased

    # Least absolute deviations, with one row for each power that is tried.
    detrended = log_variances - np.outer(2 * SIZE_POWERS, log_sizes[is_informative])
    middle = len(used_freedoms) // 2
    intercepts = np.partition(detrended, middle)[:, middle]
    losses = np.abs(detrended - intercepts[:, None]) @ used_freedoms**0.5
    best = int(losses.argmin())
    trend = np.exp(intercepts[best] + 2 * SIZE_POWERS[best] * log_sizes)

    # By chance alone, the logarithm of a variance with f degrees of freedom varies by 2 / f.
    deviations = detrended[best] - intercepts[best]
    excess = np.minimum(deviations**2, np.log(VARIANCE_LEEWAY) ** 2) - 2 / used_freedoms
    true_variation = max(np.average(excess, weights=used_freedoms), 1e-6)
    prior_freedoms = 2 / true_variation
    return trend, (energies / trend + prior_freedoms) / (freedoms + prior_freedoms)
