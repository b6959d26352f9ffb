"""A shortcut for a very tall matrix, which shows its columns' factors in a sample of its rows.

The other rows follow by regression. A very wide matrix is treated alike, with a sample of columns.
"""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.search.candidate import MIN_USEFUL_GAIN, WorkCounter, make_candidate
from asvt_bench.auto.search.gcv import gcv_score
from asvt_bench.auto.search.growth import Submatrix, embed_factors
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.noise import weight_by_noise
from asvt_bench.auto.search.regression import LineFitter, refit_captured_lines
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.scaling import ScaledProblem

# With so many, the error of the columns' factors adds a hundredth to the rows' own squared error.
SAMPLED_ROWS_PER_COLUMN = 100
MAX_ROW_SHARE = 0.05  # the most of the rows that the sample may take


@optional("long_side")
def sample_long_side(A: Operator, rng: np.random.Generator) -> Submatrix | None:
    """Draw some rows of a very tall matrix, with all its columns, or the reverse if very wide.

    Return None for any other shape.
    """
    n_wanted = SAMPLED_ROWS_PER_COLUMN * min(A.shape)
    if not isinstance(A, Sampling) or n_wanted > MAX_ROW_SHARE * max(A.shape):
        return None
    # The short side is shorter than `n_wanted`, so all of it is kept.
    rows = rng.permutation(A.shape[0]) < n_wanted
    cols = rng.permutation(A.shape[1]) < n_wanted
    return Submatrix(rows, cols)


def extend_to_long_side(
    balanced: ScaledProblem, block: Submatrix, found: Found, *, robust: bool, counter: WorkCounter
) -> Found | None:
    """Extend what was `found` on the block to the whole matrix, by regression.

    The result keeps the block's assessment. It is None unless it predicts as well as on the block.
    """
    A, rank = balanced.problem.A, found.fit.X.rank
    if not isinstance(A, Sampling) or A.fewest_per_line <= rank + 1:
        return None
    long_axis = 1 if block.rows.all() else 0

    scales = _extend_noise_scales(balanced, found, long_axis)

    block_scales = ScaledProblem(
        found.scales.problem, scales.rows[block.rows], scales.cols[block.cols]
    )
    U, s, V = truncated_svd(block_scales.to_scaled_units(found.X), rank)
    fitter = LineFitter(
        scales.problem,
        factors=embed_factors(LowRank(U * s, V), block),
        noise=found.fit.noise_level(found.scales.problem.A),
        outlier_limit=math.inf,
    )
    fitter.fit_lines(long_axis, np.ones(A.shape[long_axis], bool))
    counter.pending_steps += math.ceil(fitter.passes)

    fit = make_candidate(scales.problem, fitter.X, outliers=NO_INDICES)
    scales, fit = weight_by_noise(scales, fit, balanced)
    if robust:
        fit = make_candidate(scales.problem, fit.X, NO_INDICES, screen=True, residual=fit.residual)
        fit = refit_captured_lines(scales.problem, fit, counter)
    if gcv_score(scales, fit) < gcv_score(found.scales, found.fit) + MIN_USEFUL_GAIN:
        return replace(found, scales=scales, fit=fit)
    return None


def _extend_noise_scales(balanced: ScaledProblem, found: Found, long_axis: int) -> ScaledProblem:
    """Scale the whole problem by the noise levels that were `found` on the block.

    The short side keeps its scales, and each row or column of the long side gets the typical one.
    """
    A = balanced.problem.A
    assert isinstance(A, Sampling)
    noise_scales = [found.scales.rows, found.scales.cols]
    typical_scale = np.exp(np.log(noise_scales[long_axis]).mean())
    noise_scales[long_axis] = np.full(A.shape[long_axis], typical_scale)
    rows, cols = noise_scales
    b = A.pattern.apply_weights(
        balanced.problem.b, balanced.rows / rows, balanced.cols / cols, float
    )
    return ScaledProblem(replace(balanced.problem, b=b), rows, cols)
