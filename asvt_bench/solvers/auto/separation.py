"""Low rank plus sparse, where outliers may gather: a fit under Geman and McClure's loss.

That loss gives a far outlier no pull, so however many gather they make no component.
"""

from collections.abc import Generator

import numpy as np

from asvt_bench.factored.fit import Fit
from asvt_bench.factored.gross import NONE
from asvt_bench.factored.probe import Probe, noise_edge
from asvt_bench.factored.subsample import ENOUGH, spaced
from asvt_bench.linalg.line_kernels import line_limits
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.als import alternated
from asvt_bench.solvers.auto.candidate import PLATEAU, rounding
from asvt_bench.solvers.auto.descent import LOOK_SWEEPS, newcomers
from asvt_bench.solvers.auto.refinement import UNEVEN
from asvt_bench.solvers.problem import Iterate, Problem

SCALE = 3  # of the loss, in median residuals: an entry at the LIMIT then has a weight of 4%
LIMIT = 6  # median residuals of the inliers, or 4 standard deviations: a faint object is left out
MOST_RANK = 100  # a step costs the samples times its square
AT_REST = 0.99  # of the median residual, left by a step


def _median(sizes: np.ndarray) -> float:
    return float(np.median(sizes[spaced(len(sizes), ENOUGH)]))


def outliers_of(problem: Problem, residual: np.ndarray, floor: float) -> np.ndarray:
    """No row or column loses more than half."""
    A, sizes, limit = problem.A, np.abs(residual), np.inf
    assert isinstance(A, Sampling)
    some = sizes[spaced(len(sizes), ENOUGH)]
    for _ in range(3):  # many outliers raise the median itself
        limit = max(LIMIT * float(np.median(some[some <= limit])), floor)
    is_far = sizes > limit
    for side, counts in enumerate(A.pattern.line_sums(is_far.astype(float))):
        if len(lost := np.flatnonzero(2 * counts > A.line_counts()[side])):
            limits = line_limits(*A.pattern.by_line[side], sizes, 1, 0, lost)
            is_far &= sizes > np.where(np.isinf(limits), 0, limits)[(A.rows, A.cols)[side]]
    return np.flatnonzero(is_far)


def separated(problem: Problem) -> Generator[Iterate, None, np.ndarray]:
    """Reweighted alternating least squares. It returns the outliers."""
    A, b, X = problem.A, problem.b, problem.zero()
    residual, left, probe = b, 1.0, None
    floor = rounding(problem) * (median := _median(np.abs(b)))
    while median > floor / LIMIT:
        weights, admitted = (1 + (residual / (SCALE * median)) ** 2) ** -2, 0
        if looks := left > PLATEAU:
            fit = Fit.at(X, A, b - residual * (1 - weights), NONE)
            probe, edge = probe or Probe(fit), UNEVEN * noise_edge(fit)
            _, s, v = newcomers(fit, probe, edge, LOOK_SWEEPS, force=not X.rank)
            probe.discard(admitted := min(len(s), MOST_RANK - X.rank), 0)
            X = LowRank(X.left, np.hstack((X.right, v[:, :admitted])))
        X = alternated(A.lift(weights), A.lift(weights * b), X.right, 0)
        residual, before = b - A(X), median
        left = (median := _median(np.abs(residual))) / before
        yield problem.iterate(X, residual, 2 + looks * LOOK_SWEEPS)
        if looks and left > AT_REST and not admitted:
            break
    return outliers_of(problem, residual, floor)
