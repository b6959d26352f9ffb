"""The expectation step for a mixture of Student's t distributions, on rows with missing entries."""

from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.kernels.gaussian import condition_rows
from asvt_bench.auto.models.covariance_prior import invert_covariance
from asvt_bench.linalg.threads import in_parallel

STRIP = 512  # rows at a time. It is fixed, so that the number of threads changes no sum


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


def compute_moments(
    rows: np.ndarray, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray, freedom: float
) -> Moments:
    """Return the expected moments of `rows`, where NaN is missing, under a mixture's parameters.

    Those are each component's share, mean and covariance, and Student's degrees of freedom.
    """
    n_components, n_cols = means.shape
    precisions = np.array([invert_covariance(covariance) for covariance in covariances])
    log_constants = np.log(shares) + np.linalg.slogdet(precisions)[1] / 2
    n_strips = (len(rows) + STRIP - 1) // STRIP
    filled = np.empty_like(rows)
    # By strip and component: the weighted sum of the centred rows, the count, and the total weight.
    sums = np.zeros((n_strips, n_components, n_cols + 2))
    scatters = np.zeros((n_strips, n_components, n_cols, n_cols))

    def process_strips(start: int, stop: int) -> None:
        for strip in range(start, stop):
            in_strip = slice(strip * STRIP, (strip + 1) * STRIP)
            is_missing = np.isnan(rows[in_strip], order="C")
            centred = np.subtract(
                np.where(is_missing, 0, rows[in_strip]), means[:, None], order="C"
            )
            centred *= np.where(is_missing, 0.0, 1.0)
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
                scatters[strip],
            )
            weights *= responsibilities
            weighted = np.multiply(centred, weights[:, :, None], out=gradients)
            scatters[strip] += weighted.transpose(0, 2, 1) @ centred
            sums[strip, :, :-2] = (weights[:, None] @ centred)[:, 0]
            sums[strip, :, -2] = responsibilities.sum(axis=1)
            sums[strip, :, -1] = weights.sum(axis=1)
            deviations = np.einsum("kn,knd->nd", responsibilities, centred)
            filled[in_strip] = deviations + responsibilities.T @ means

    in_parallel(process_strips, n_strips)
    totals = sums.sum(axis=0)
    row_sums = totals[:, :-2]
    counts = totals[:, -2]
    total_weights = totals[:, -1:]
    shifts = row_sums / (total_weights + 1e-9)
    recentred_scatters = scatters.sum(axis=0) - row_sums[:, :, None] * shifts[:, None, :]
    return Moments(counts, means + shifts, recentred_scatters, filled)
