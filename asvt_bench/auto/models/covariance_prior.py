"""Shrinks a covariance towards a simple target, by as much as the marginal likelihood says.

The models `covariance`, `grid` and `separable` estimate their covariances in this way.
"""

from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy.special import gammaln

from asvt_bench.auto.kernels.gaussian import solve_for_masses
from asvt_bench.linalg.dense import invert_symmetric

# The strengths tried are size + STRENGTHS * factor, where the factor grows from 1 to the size.
STRENGTHS = np.geomspace(0.5, 100, 24)
# This share of the mean variance is added to each, lest an exact relation make the covariance
# singular.
VARIANCE_FLOOR_SHARE = 1e-7
LEAST_WEIGHT = 1e-7  # of a kernel, relative to the largest weight
# A variable's scale in the target stays within this factor of its spread, since one odd variable
# would otherwise run away with it.
SCALE_LEEWAY = 3
CORRELATION_LENGTHS = (1, 4, 16, 64)  # along an ordered axis, in steps
BALANCING_STEPS = 30  # `solve_for_masses` stops early: with few rows, the maximum predicts worse
UPDATE_LIMITS = (0.1, 10)  # of the ratio by which one step changes a weight or a scale
NEGLIGIBLE_EIGENVALUE = 1e-5  # of the mean: below it lie the directions that no sample spans


class CovariancePrior:
    """An inverse-Wishart prior about the target T = D (sum of w[k] K[k]) D, with D diagonal.

    The kernels K are fixed correlations between the `size` variables, and there are more of them if
    the variables are `ordered`. Given the scatter matrix S of n samples, the estimate is

        (strength T + S) / (strength + n).

    Each estimate also takes the scales D, the weights w and the strength a step towards their
    maximum likelihood.
    """

    def __init__(self, size: int, *, ordered: bool) -> None:
        self._kernels = _make_kernels(size, ordered=ordered)
        self._weights = np.full(len(self._kernels), 1 / len(self._kernels))
        self._scales = np.ones(size)
        indices = np.arange(size)
        self._lags = np.abs(indices[:, None] - indices)

    def estimate_covariance(self, scatter: np.ndarray, n_samples: float) -> np.ndarray:
        """Return the shrunken covariance, given a sum `scatter` of `n_samples` outer products.

        Each call also changes this prior: it moves the target's weights and scales a step towards
        their maximum likelihood. So a second call with the same data gives another result.
        """
        size = len(scatter)
        scatter = scatter + np.eye(size) * (VARIANCE_FLOOR_SHARE * np.trace(scatter) / size + 1e-30)
        target = (self._weights @ self._kernels)[self._lags] * np.outer(self._scales, self._scales)
        eigenvalues = np.maximum(scipy.linalg.eigvalsh(scatter, target, check_finite=False), 0)
        strength, multiple = _choose_strength(eigenvalues, n_samples)
        self._weights *= multiple
        target *= multiple
        covariance = (strength * target + scatter) / (strength + n_samples)

        pace = min((strength + n_samples) / n_samples, 2)
        self._adapt_target(invert_symmetric(target), invert_symmetric(covariance), pace)
        spreads = np.sqrt(covariance.diagonal())
        spreads *= _compute_median(self._scales / spreads)
        self._scales = self._scales.clip(spreads / SCALE_LEEWAY, spreads * SCALE_LEEWAY)
        return covariance

    def _adapt_target(
        self, target_precision: np.ndarray, precision: np.ndarray, pace: float
    ) -> None:
        """Move the weights and the scales towards their maximum likelihood, further at more `pace`.

        At the maximum, tr(inv(T) P) = tr(inv(covariance) P) for every part P of the target T. Each
        weight and each scale is multiplied by a power of the ratio of those two traces.
        """
        weight_ratios = self._trace_kernels(target_precision) / np.maximum(
            self._trace_kernels(precision), 1e-300
        )
        self._weights *= weight_ratios.clip(*UPDATE_LIMITS) ** (pace / 2 + 0.25)
        self._weights = np.maximum(self._weights, LEAST_WEIGHT * self._weights.max())
        scale_ratios = target_precision.diagonal() / precision.diagonal()
        self._scales *= scale_ratios.clip(*UPDATE_LIMITS) ** (pace / 4)

    def _trace_kernels(self, precision: np.ndarray) -> np.ndarray:
        """Return tr(precision D K D) for each kernel K."""
        scaled = precision * np.outer(self._scales, self._scales)
        return np.asarray(self._kernels @ np.bincount(self._lags.ravel(), scaled.ravel()))


def _make_kernels(size: int, *, ordered: bool) -> np.ndarray:
    """Return each kernel's correlation at each lag, a row for each kernel.

    They are noise and a common level, and on an ordered axis also rough and smooth drifts.
    """
    lags = np.arange(size)
    kernels = [np.where(lags == 0, 1.0, 0.0), np.ones(size)]
    if ordered:
        for length in CORRELATION_LENGTHS:
            kernels.append(np.exp(-lags / length))
        for length in CORRELATION_LENGTHS[:-1]:
            kernels.append((1 + lags / length) * np.exp(-lags / length))
    return np.array(kernels)


def _choose_strength(eigenvalues: np.ndarray, n_samples: float) -> tuple[float, float]:
    """Return the prior's strength and the multiple of its target that have the most evidence.

    The strength is the inverse Wishart's degrees of freedom. `eigenvalues` are the scatter
    matrix's, relative to the target.
    """
    size = len(eigenvalues)
    strengths, evidence = _list_strengths(size, n_samples)
    spanned = eigenvalues[eigenvalues > NEGLIGIBLE_EIGENVALUE * eigenvalues.mean()]
    typical = max(_compute_median(spanned), 1e-30)
    # A mass is a strength times its multiple of the target. `solve_for_masses` moves it towards its
    # best.
    masses = strengths * typical / n_samples
    solve_for_masses(
        masses, size * strengths / (strengths + n_samples), eigenvalues, BALANCING_STEPS
    )
    evidence = evidence + size * strengths / 2 * np.log(masses)
    evidence -= (strengths + n_samples) / 2 * np.log(masses[:, None] + eigenvalues).sum(axis=1)
    best = int(evidence.argmax())
    return float(strengths[best]), float(masses[best] / strengths[best])


@lru_cache(maxsize=8)
def _list_strengths(size: int, n_samples: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the strengths to try, and the part of their log evidence that no data changes."""
    strengths = size + STRENGTHS * np.geomspace(1, size, len(STRENGTHS))
    halves = (strengths[:, None] - np.arange(size)) / 2
    return strengths, (gammaln(halves + n_samples / 2) - gammaln(halves)).sum(axis=1)


def _compute_median(values: np.ndarray) -> float:
    """Return the median of a few values, at a tenth of `np.median`'s overhead."""
    ascending = np.sort(values)
    return float(ascending[len(values) // 2] + ascending[(len(values) - 1) // 2]) / 2
