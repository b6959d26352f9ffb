"""Low rank plus sparse, where outliers may gather: a fit under Geman and McClure's loss.

That loss gives a far outlier no pull, so however many gather they make no component.
"""

import math
from collections.abc import Generator

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.probe import Probe, noise_edge
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.search.candidate import OUTLIER_FLOOR, PLATEAU, Candidate, rounding
from asvt_bench.auto.search.descent import LOOK_SWEEPS, newcomers
from asvt_bench.auto.search.refinement import UNEVEN
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.linalg.subsample import ENOUGH, spaced
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.als import regressed
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import Scaled, in_double

SCALE = 3  # of the loss, in median residuals: an entry that is FAR then has a weight of 4%
FAR = 6  # median residuals of the inliers, or 4 standard deviations: a faint object is left out
MOST_RANK = 100  # a step costs the samples times its square
LAG = 2  # the most that the scale stays above its due
PRESSED = 0.5  # the scale, once: a row at rest between two values then goes to the commoner
MOST_STEPS = 200  # several times what a rank of 40 takes
LAST_ROUNDS = 2  # of least squares: the second takes back what the first left out in error
MISFITTED = 3 / 4  # of a line: if so much of it is far, the fit is at fault
AT_REST = 0.98  # of the median residual, left by a step


def _median(values: np.ndarray) -> float:
    some = np.abs(values[spaced(len(values), ENOUGH)])
    return float(np.partition(some, len(some) // 2)[len(some) // 2])


def _outliers(
    A: Operator, residual: np.ndarray, floor: float, most: float
) -> tuple[np.ndarray, float]:
    """A line that would lose more than the share `most` loses half. Also the largest such share."""
    sizes, limit, worst = np.abs(residual), np.inf, 0.0
    assert isinstance(A, Sampling)
    some = sizes[spaced(len(sizes), ENOUGH)]
    for _ in range(3):  # many outliers raise the median itself
        limit = max(FAR * _median(some[some <= limit]), floor)
    is_far = sizes > limit
    for side, counts in enumerate(A.pattern.line_sums(is_far.astype(sizes.dtype))):
        worst = max(worst, (shares := counts / A.line_counts()[side].clip(1)).max())
        if len(lost := np.flatnonzero(shares > most)):
            limits = line_limits(*A.pattern.by_line[side], sizes, 1, 0, lost)
            is_far &= sizes > np.where(np.isinf(limits), 0, limits)[(A.rows, A.cols)[side]]
    return np.flatnonzero(is_far), worst


def _weights(residual: np.ndarray, scale: float) -> np.ndarray:
    weights = residual * (1 / scale)
    weights *= weights
    weights += 1
    weights *= weights
    return np.reciprocal(weights, out=weights)


def _standing(A: Operator, X: LowRank, residual: np.ndarray) -> np.ndarray:
    """Its right singular vectors times their values, but for those sunk to noise or rounding."""
    if not X.rank:
        return X.right
    _, s, V = truncated(X, X.rank)
    edge = UNEVEN * norm(residual) * sum(n**-0.5 for n in A.shape) / A.gain
    return (V * s)[:, : max(np.sum(s > max(edge, np.finfo(s.dtype).eps * s[0])), 1)]


def _refitted(
    problem: Problem, weights: np.ndarray, R: np.ndarray, misses: np.ndarray
) -> tuple[LowRank, np.ndarray] | None:
    """With its residual, unless it has run wild in the cells without weight.

    Against that, each component's size is its prior, and each line's misses are its noise.
    """
    A, sizes = problem.A, np.linalg.norm(R, axis=0) / math.sqrt(math.prod(problem.A.shape))
    assert isinstance(A, Sampling)
    seen, values = A.lift(weights), A.lift(weights * problem.b)
    sums = zip(A.pattern.line_sums(weights * misses**2), A.line_counts(), strict=True)
    ridges = [own / counts.clip(1) for own, counts in sums]
    L = regressed(times, seen, values, R / math.sqrt(A.shape[0]), ridges[0]) * sizes
    X = LowRank(L, regressed(transposed_times, seen, values, L, ridges[1]))
    return (X, residual) if norm(residual := problem.b - A(X)) < problem.b_norm else None


def _reweighted(problem: Problem) -> Generator[Iterate, None, LowRank]:
    """Alternating least squares. The rank rises whenever the median residual comes to rest."""
    A, b, X = problem.A, problem.b, problem.zero()
    residual, probe, median, looked_at, was_pressed = b, None, _median(b), -1, False
    before, floor = median, max(rounding(problem), 8 * float(np.finfo(b.dtype).eps)) * median
    for _ in range(MOST_STEPS if median else 0):
        # The scale lags, so that the rows which converge last keep their weight.
        scale = SCALE * np.clip(before, median, LAG * median).item()
        looks = median > PLATEAU * before
        if looks and X.rank and not was_pressed:
            scale, looks, was_pressed = PRESSED * median, False, True
        weights = _weights(residual, scale)
        V, admitted = _standing(A, X, residual * weights), 0
        if looks:
            fit = Fit.at(X, A, b - residual * (1 - weights), NONE)
            probe, edge = probe or Probe(fit), UNEVEN * noise_edge(fit)
            _, s, v = newcomers(fit, probe, edge, LOOK_SWEEPS, force=not X.rank)
            has_risen, looked_at = V.shape[1] > looked_at, V.shape[1]  # else the last ones sank
            probe.discard(admitted := min(len(s), MOST_RANK - X.rank), 0)
            V = np.hstack((V, (v * s / A.gain).astype(V.dtype)[:, :admitted]))
        if not (refitted := _refitted(problem, weights, V, residual)):
            break
        X, residual = refitted
        before, median = median, _median(residual)
        yield problem.iterate(X, residual, 2 + looks * LOOK_SWEEPS)
        if median <= floor or (
            looks and median > AT_REST * before and not (admitted and has_risen)
        ):
            break
    return X


def separated(given: Problem) -> Generator[Iterate, None, tuple[Scaled, Candidate, bool]]:
    """It ends with least squares on the inliers, in double precision. True if a line is unfit."""
    X = (yield from _reweighted(given)).scaled(1)
    scales = in_double(Scaled.unchanged(given))
    problem, A, b = scales.problem, given.A, scales.problem.b
    size = _median(b)
    floor = max(rounding(problem), 8 * float(np.finfo(given.b.dtype).eps)) * OUTLIER_FLOOR * size
    residual = b - A(X)
    for _ in range(LAST_ROUNDS if X.rank else 0):
        weights = np.ones(A.size)
        weights[_outliers(A, residual, floor, MISFITTED)[0]] = 0
        R = _standing(A, X, residual * weights)
        X, residual = _refitted(problem, weights, R, residual) or (X, residual)
        yield problem.iterate(X, residual, 2)
    outliers, worst = _outliers(A, residual, floor, 1 / 2)
    residual[outliers] = 0
    return scales, Candidate(X, residual, outliers, polished=True), worst > MISFITTED
