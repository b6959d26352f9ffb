"""The expectation step for a mixture of Student's t distributions, on rows with missing entries."""

from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.kernels.gaussian import condition_rows
from asvt_bench.linalg.dense import invert_symmetric
from asvt_bench.linalg.threads import in_parallel

STRIP_ROWS = 512  # rows at a time. It is fixed, so that the number of threads changes no sum


@dataclass(frozen=True)
class Moments:
    """What the maximisation step needs: each component's expected moments, and the filled rows."""

    counts: np.ndarray
    """The expected number of rows in each component."""
    means: np.ndarray
    scatters: np.ndarray
    """Each component's sum of outer products about its entry of `means`."""
    filled: np.ndarray
    """The rows, with each missing entry at its conditional mean."""


class _StripSums:
    """Sums over the rows, which are centred on each component's mean. Arrays go by strip first."""

    def __init__(self, n_strips: int, n_components: int, n_cols: int) -> None:
        self._linear = np.zeros((n_strips, n_components, n_cols + 2))  # three sums, side by side
        self.scatters = np.zeros((n_strips, n_components, n_cols, n_cols))
        """The weighted sums of the centred rows' outer products."""

    def record_linear(
        self, strip: int, centred: np.ndarray, responsibilities: np.ndarray, weights: np.ndarray
    ) -> None:
        """Record a strip's weighted sum of rows, its expected count, and its total weight."""
        self._linear[strip, :, :-2] = (weights[:, None] @ centred)[:, 0]
        self._linear[strip, :, -2] = responsibilities.sum(axis=1)
        self._linear[strip, :, -1] = weights.sum(axis=1)

    def to_moments(self, old_means: np.ndarray, filled: np.ndarray) -> Moments:
        """Add up the strips, and move each scatter from its old mean to the new weighted mean."""
        totals = self._linear.sum(axis=0)
        row_sums = totals[:, :-2]
        counts = totals[:, -2]
        total_weights = totals[:, -1:]
        shifts = row_sums / (total_weights + 1e-9)
        scatters = self.scatters.sum(axis=0) - row_sums[:, :, None] * shifts[:, None, :]
        return Moments(counts, old_means + shifts, scatters, filled)


def compute_moments(
    rows: np.ndarray, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray, freedom: float
) -> Moments:
    """Return the expected moments of `rows`, where NaN is missing, under a mixture's parameters.

    Those are each component's share, mean and covariance, and Student's degrees of freedom. A
    component's *responsibility* for a row is the probability that the row came from it. The row's
    weight in that component is the responsibility times Student's weight, which is low far out.
    """
    n_components, n_cols = means.shape
    precisions = np.array([invert_symmetric(covariance) for covariance in covariances])
    log_constants = np.log(shares) + np.linalg.slogdet(precisions)[1] / 2
    n_strips = (len(rows) + STRIP_ROWS - 1) // STRIP_ROWS
    filled = np.empty_like(rows)
    sums = _StripSums(n_strips, n_components, n_cols)

    def process_strips(start: int, stop: int) -> None:
        for strip in range(start, stop):
            in_strip = slice(strip * STRIP_ROWS, (strip + 1) * STRIP_ROWS)
            is_missing = np.isnan(rows[in_strip], order="C")
            centred = _centre_rows(rows[in_strip], is_missing, means)
            gradients = centred @ precisions
            # The kernel fills the missing entries of `centred`, sets these two arrays, and adds
            # the missing entries' conditional covariances to the scatters.
            responsibilities, weights = np.empty((2, n_components, len(is_missing)))
            condition_rows(
                is_missing,
                centred,
                gradients,
                precisions,
                log_constants,
                freedom,
                responsibilities,
                weights,
                sums.scatters[strip],
            )
            weights *= responsibilities
            weighted = np.multiply(centred, weights[:, :, None], out=gradients)  # reuses its memory
            sums.scatters[strip] += weighted.transpose(0, 2, 1) @ centred
            sums.record_linear(strip, centred, responsibilities, weights)
            deviations = np.einsum("kn,knd->nd", responsibilities, centred)
            filled[in_strip] = deviations + responsibilities.T @ means

    in_parallel(process_strips, n_strips)
    return sums.to_moments(means, filled)


def _centre_rows(rows: np.ndarray, is_missing: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return row - mean by component, row and column, with 0 at the missing entries."""
    centred = np.subtract(np.where(is_missing, 0, rows), means[:, None], order="C")
    centred *= np.where(is_missing, 0.0, 1.0)
    return np.asarray(centred)
