"""The size of the noise: a row's factor times a column's, learnt from a fit's residual."""

from dataclasses import replace

import numpy as np
from scipy.special import digamma

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.line_scales import ScalePrior
from asvt_bench.auto.factored.probe import RICH
from asvt_bench.auto.factored.statistics import POWERS
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.dense import orthonormal
from asvt_bench.operators import Sampling
from asvt_bench.solvers.scaling import Scaled

# A line's variance over what its size predicts. Trusted more, it would be fitted to itself; less,
# its gross errors would pass for noise, unless it is long.
LEEWAY = 10
ODD_VARIANCE = 1.5  # times the usual variance: with less, a 90% interval still holds 82%


@optional("noise_weights", lambda scales, fit, sizes: (scales, fit))
def evened(scales: Scaled, fit: Candidate, sizes: Scaled) -> tuple[Scaled, Candidate]:
    """The same problem and fit, with rows and columns scaled to noise of one size."""
    A = scales.problem.A
    assert isinstance(A, Sampling)
    lines, honest = (A.rows, A.cols), fit.weights()
    freedoms = A.pattern.line_sums(honest * _unfitted(A, fit, 0) * _unfitted(A, fit, 1))
    squares, variances = fit.residual.astype(float) ** 2, [np.ones(n) for n in A.shape]
    for side in (1, 0, 1):
        evenly, free = squares / variances[1 - side][lines[1 - side]], freedoms[side]
        own, size = ((scales.rows, sizes.rows), (scales.cols, sizes.cols))[side]
        trend, beyond = _variances(A.pattern.line_sums(evenly)[side] * own**2, free, size)
        trend, most = trend / own**2, LEEWAY ** np.clip(free / RICH, 1, 6)
        if len(far := np.flatnonzero((beyond > most) & (free > RICH))):
            residual = fit.residual / np.sqrt(variances[1 - side])[lines[1 - side]]
            most[far[_is_noise(A, side, residual, far)]] = 1 / np.finfo(float).eps
        variances[side] = trend * np.clip(beyond, 1 / LEEWAY, most)
        variances[side] /= np.exp(np.log(variances[side]).mean())
    return _rescaled(scales, fit, *map(np.sqrt, variances))


def _is_noise(A: Sampling, side: int, residual: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Whether these long lines fit nothing: neither outliers nor a mean make up their residuals."""
    counts, squares = A.line_counts()[side][lines], A.line_energies(residual)[side][lines]
    medians = line_limits(*A.pattern.by_line[side], residual**2, 1, 0, lines)[lines]
    sums = A.pattern.line_sums(residual)[side][lines]
    return np.asarray((LEEWAY * medians * counts > squares) & (4 * sums**2 < counts * squares))


@optional("odd_lines", lambda scales, fit: (scales, fit))
def with_odd_lines(scales: Scaled, fit: Candidate) -> tuple[Scaled, Candidate]:
    """The same, with the noise of a row or column that fits nothing at its full size.

    The weights keep a short one within `LEEWAY`, which would understate its error.
    """
    if not isinstance(A := scales.problem.A, Sampling):
        return scales, fit
    lost = [
        np.bincount(own, None, n)
        for own, n in zip(A.pattern.positions(fit.outliers), A.shape, strict=True)
    ]
    sizes, energies = [np.ones(n) for n in A.shape], A.line_energies(fit.residual)
    first = int(energies[1].max() > energies[0].max())  # an odd column makes many rows look odd
    for side in (first, 1 - first, first):
        if (sizes[1 - side] != 1).any():
            energies[side][:] = A.pattern.weighted_sums(
                side, fit.residual**2, sizes[1 - side] ** -2
            )
        halves = energies[side] / 2, (A.line_counts()[side] - lost[side] - fit.X.rank).clip(0) / 2
        variances = ScalePrior.learnt(*halves).scales(*halves)[0]
        sizes[side] = np.sqrt(np.where(variances > ODD_VARIANCE, variances, 1))
    return _rescaled(scales, fit, *sizes) if max(map(np.max, sizes)) > 1 else (scales, fit)


def _rescaled(
    scales: Scaled, fit: Candidate, rows: np.ndarray, cols: np.ndarray
) -> tuple[Scaled, Candidate]:
    problem, A = scales.problem, scales.problem.A
    assert isinstance(A, Sampling)
    b, residual = (
        A.pattern.weighed(y, 1 / rows, 1 / cols, float) for y in (problem.b, fit.residual)
    )
    return (
        Scaled(replace(problem, b=b), scales.rows * rows, scales.cols * cols),
        Candidate(Scaled(problem, rows, cols).applied(fit.X), residual, fit.outliers),
    )


def _unfitted(A: Sampling, fit: Candidate, side: int) -> np.ndarray:
    """The share of each sample's noise that its row (side 0) or column leaves in the residual.

    A line can meet `rank` samples whatever they are, and shares that out by their leverages.
    """
    own, crossing = (A.rows, A.cols)[:: -1 if side else 1]
    basis = orthonormal(fit.X.left if side else fit.X.right)
    leverages = np.einsum("ij,ij->i", basis, basis)[crossing] * fit.weights()
    shares = leverages / (A.pattern.line_sums(leverages)[side][own] + 1e-300)
    return np.maximum(1 - fit.X.rank * shares, 0)


def _variances(
    energies: np.ndarray, freedoms: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A power of each line's size, and the factor by which its own departs, but for chance.

    By chance alone, the logarithm of a variance with f degrees of freedom varies by 2 / f.
    """
    if (telling := (freedoms > 1) & (energies > 0)).sum() < 2:
        return sizes**2, np.ones(len(sizes))
    f, x = freedoms[telling], np.log(sizes) - np.log(sizes[telling]).mean()
    logs = np.log(energies[telling] / 2) - digamma(f / 2)
    # By least absolute deviations.
    about = logs - np.outer(2 * POWERS, x[telling])
    levels = np.partition(about, len(f) // 2)[:, len(f) // 2]
    best = int((np.abs(about - levels[:, None]) @ f**0.5).argmin())
    trend, off = levels[best] + 2 * POWERS[best] * x, about[best] - levels[best]
    real = max(np.average(np.minimum(off**2, np.log(LEEWAY) ** 2) - 2 / f, weights=f), 1e-6)
    return np.exp(trend), (energies / np.exp(trend) + 2 / real) / (freedoms + 2 / real)
