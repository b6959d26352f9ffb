"""Shrinks a covariance towards a simple one, by as much as the data itself says."""

from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy.special import gammaln

from asvt_bench.auto.kernels.gaussian import balance

_STRENGTHS = np.geomspace(0.5, 100, 24)  # beyond the dimension; the last are in multiples of it
_FLOOR = 1e-7  # of the mean variance: an exact relation must not make the covariance singular
_LEEWAY = 3  # a scale over its own spread: one odd line would otherwise run away with it
_LENGTHS = (1, 4, 16, 64)  # of correlation along an ordered axis, in steps
_BALANCING = 30  # steps, and not to the end: with few rows, the exact maximum predicts worse


def _median(values: np.ndarray) -> float:
    """Of a few values, at a tenth of `np.median`'s overhead."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def inverse(matrix: np.ndarray) -> np.ndarray:
    factor, failed = scipy.linalg.lapack.dpotrf(matrix)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True)
    root = scipy.linalg.lapack.dtrtri(factor)[0]
    return np.asarray(root @ root.T)


def _kernels(size: int, ordered: bool) -> np.ndarray:
    """By lag: noise and a common level; on an ordered axis, rough and smooth drifts too."""
    lags = np.arange(size)
    rough = [np.exp(-lags / length) for length in _LENGTHS]
    smooth = [(1 + lags / length) * np.exp(-lags / length) for length in _LENGTHS[:-1]]
    return np.array([lags == 0, np.ones(size), *(rough + smooth) * ordered], float)


class CovariancePrior:
    """An inverse-Wishart prior about T = D (sum of w_k K_k) D, with D diagonal.

    Each call takes D, w and the prior's strength a step towards their maximum likelihood.
    """

    def __init__(self, size: int, ordered: bool) -> None:
        self._kernels = _kernels(size, ordered)
        self._weights = np.full(len(self._kernels), 1 / len(self._kernels))
        self._scales = np.ones(size)
        self._lags = np.abs(np.subtract.outer(*[np.arange(size)] * 2))

    def _target(self) -> np.ndarray:
        return (self._weights @ self._kernels)[self._lags] * np.outer(self._scales, self._scales)

    def posterior(self, scatter: np.ndarray, count: float) -> np.ndarray:
        """The covariance, given the sum of `count` outer products."""
        size = len(scatter)
        scatter = scatter + np.eye(size) * (_FLOOR * np.trace(scatter) / size + 1e-30)
        target = self._target()
        values = np.maximum(scipy.linalg.eigvalsh(scatter, target, check_finite=False), 0)
        strength, level = _best_strength(values, count)
        self._weights *= level
        target *= level
        covariance = (strength * target + scatter) / (strength + count)
        self._learn(target, inverse(covariance), min((strength + count) / count, 2))
        spreads = np.sqrt(covariance.diagonal())
        spreads *= _median(self._scales / spreads)
        self._scales = self._scales.clip(spreads / _LEEWAY, spreads * _LEEWAY)
        return covariance

    def _learn(self, target: np.ndarray, precision: np.ndarray, pace: float) -> None:
        """At the maximum, tr(K / T) = tr(K / covariance) for every part K of T."""
        pair, outer = (inverse(target), precision), np.outer(self._scales, self._scales)
        wanted, found = (
            self._kernels @ np.bincount(self._lags.ravel(), (p * outer).ravel()) for p in pair
        )
        self._weights *= (wanted / np.maximum(found, 1e-300)).clip(0.1, 10) ** (pace / 2 + 0.25)
        self._weights = np.maximum(self._weights, _FLOOR * self._weights.max())
        self._scales *= (pair[0].diagonal() / precision.diagonal()).clip(0.1, 10) ** (pace / 4)


@lru_cache(maxsize=8)
def _strengths(size: int, count: float) -> tuple[np.ndarray, np.ndarray]:
    """Those to try, and the part of their evidence that no data changes."""
    strengths = size + _STRENGTHS * np.geomspace(1, size, len(_STRENGTHS))
    halves = (strengths[:, None] - np.arange(size)) / 2
    return strengths, (gammaln(halves + count / 2) - gammaln(halves)).sum(axis=1)


def _best_strength(values: np.ndarray, count: float) -> tuple[float, float]:
    """The degrees of freedom, and the multiple of the target, with the most evidence.

    `values` are the scatter's eigenvalues relative to the target.
    """
    size = len(values)
    strengths, evidence = _strengths(size, count)
    usual = max(_median(values[values > 1e-5 * values.mean()]), 1e-30)
    masses = strengths * usual / count
    balance(masses, size * strengths / (strengths + count), values, _BALANCING)
    evidence = evidence + size * strengths / 2 * np.log(masses)
    evidence -= (strengths + count) / 2 * np.log(masses[:, None] + values).sum(axis=1)
    best = int(evidence.argmax())
    return float(strengths[best]), float(masses[best] / strengths[best])
