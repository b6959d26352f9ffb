"""A very tall matrix shows its column space in some of its rows. The rest follow by regression."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.search.candidate import GAIN, WorkCounter, screened
from asvt_bench.auto.search.growth import Block
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.noise import evened
from asvt_bench.auto.search.pilot import SHARE
from asvt_bench.auto.search.refinement import cost
from asvt_bench.auto.search.regression import LineFitter, robustly_refitted
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.scaling import Scaled

ROWS_A_COLUMN = 100  # the columns' factors then add a hundredth to the rows' own squared error


@optional("long_side")
def some_rows(A: Operator, rng: np.random.Generator) -> Block | None:
    """Or some columns of a very wide matrix."""
    wanted = ROWS_A_COLUMN * min(A.shape)
    if not isinstance(A, Sampling) or wanted > SHARE * max(A.shape):
        return None
    rows, cols = (rng.permutation(n) < wanted for n in A.shape)
    return rows, cols


def extended(
    sizes: Scaled, block: Block, part: Found, trims: bool, counter: WorkCounter
) -> Found | None:
    """The part's fit and verdict for the whole, if it predicts as well there."""
    A, rank, side = sizes.problem.A, part.fit.X.rank, int(block[0].all())
    if not isinstance(A, Sampling) or A.thinnest <= rank + 1:
        return None
    units = [part.scales.rows, part.scales.cols]
    usual = np.exp(np.log(units[side]).mean())
    units[side] = np.full(A.shape[side], usual)
    b = A.pattern.weighed(sizes.problem.b, sizes.rows / units[0], sizes.cols / units[1], float)
    scales = Scaled(replace(sizes.problem, b=b), *units)
    known = Scaled(part.scales.problem, units[0][block[0]], units[1][block[1]]).applied(part.X)
    U, s, V = truncated(known, rank)
    factors = [np.zeros((n, rank)) for n in A.shape]
    factors[0][block[0]], factors[1][block[1]] = U * s, V
    fitter = LineFitter(scales.problem, factors, part.fit.noise(part.scales.problem.A), math.inf)
    fitter.fit(side, np.ones(A.shape[side], bool))
    counter.owed += math.ceil(fitter.passes)
    scales, fit = evened(scales, screened(scales.problem, LowRank(*factors), NONE, False), sizes)
    if trims:
        fit = screened(scales.problem, fit.X, NONE, True, fit.residual)
        fit = robustly_refitted(scales.problem, fit, counter)
    is_as_good = cost(scales, fit) < cost(part.scales, part.fit) + GAIN
    return replace(part, scales=scales, fit=fit) if is_as_good else None
