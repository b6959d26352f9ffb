"""Generalised cross-validation (GCV), the score by which the search compares fits.

It predicts a fit's error on a new sample from its residual, so no sample need be held out. A lower
score is better.
"""

import math

import numpy as np

from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS
from asvt_bench.auto.search.candidate import (
    Candidate,
    is_at_rounding_level,
    outlier_limit,
    rounding_level,
)
from asvt_bench.linalg.dense import norm
from asvt_bench.solvers.scaling import ScaledProblem

NORMAL_MEDIAN = 0.6745  # the median size of a standard normal variable


def gcv_penalty(samples: int, outliers: int, spare: int) -> float:
    """Return what generalised cross-validation adds to the logarithm of the noise level.

    The arguments count the m measurements, the k outliers, and the inliers beyond the unknowns.
    With x = (m - k) / spare, and the outlier limit z in standard deviations, the penalty is

        log(x) / 2  +  (x - 1) / 4  +  (k / m) z^2 / 2

    Under the first term alone a component of pure noise would break even, so the second makes
    unknowns cost half as much more. The third charges an outlier as much as a residual of z.
    """
    excess = (samples - outliers) / spare
    limit = NORMAL_MEDIAN * OUTLIER_MEDIANS  # in standard deviations
    return math.log(excess) / 2 + (excess - 1) / 4 + outliers / samples * limit**2 / 2


def gcv_score(scales: ScaledProblem, fit: Candidate) -> float:
    """Return the logarithm of the error expected on a new sample, in the original units.

    `fit` is a fit of `scales.problem`. All residuals at rounding level score alike.
    """
    problem = scales.problem
    A = problem.A
    spare = fit.spare_samples(A)
    penalty = gcv_penalty(A.size, len(fit.outliers), spare)
    if is_at_rounding_level(problem, fit) and spare > 1:
        return math.log(np.finfo(float).tiny) + penalty
    clipped_norm = norm(np.minimum(np.abs(fit.residual), outlier_limit(problem, fit)))
    noise = max(clipped_norm, rounding_level(problem) * problem.b_norm) / math.sqrt(spare)
    row_counts, col_counts = A.line_counts()
    mean_log_scale = (np.log(scales.rows) @ row_counts + np.log(scales.cols) @ col_counts) / A.size
    return math.log(noise) + mean_log_scale + penalty
