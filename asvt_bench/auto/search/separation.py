"""Low rank plus sparse, where outliers may cluster: a fit under Geman and McClure's loss.

That loss gives a far outlier no pull, so however many cluster they make no component. It is
minimised by alternating least squares, with the weights 1 / (1 + (residual / scale)^2)^2.
"""

import math
from collections.abc import Generator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.probe import Probe, noise_edge
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.search.candidate import (
    OUTLIER_FLOOR_FACTOR,
    PLATEAU_RATIO,
    Candidate,
    finest_resolution,
    rounding_level,
)
from asvt_bench.auto.search.lines import lines_of_samples
from asvt_bench.auto.search.rank_changes import PROBE_SWEEPS, find_new_components
from asvt_bench.auto.search.rank_choice import EDGE_OVERSHOOT
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.regression import LEFT, RIGHT, solve_for_factor
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double

LOSS_SCALE = 3  # in median residuals: an entry at FAR_MEDIANS then has a weight of 4%
# An outlier's residual is over so many times the inliers' median one. That is 4 standard
# deviations, so that a faint object is left out of the fit too.
FAR_MEDIANS = 6
MAX_RANK = 100  # a step costs the samples times its square
MAX_SCALE_LAG = 2  # the most that the scale stays above what the median residual calls for
NARROW_SCALE = 0.5  # used once: a row at rest between two values then goes to the commoner
MAX_STEPS = 200  # several times what a rank of 40 takes
LAST_ROUNDS = 2  # of least squares: the second takes back what the first left out in error
MISFITTED_SHARE = 3 / 4  # of a row or column: if so much of it is far, the fit is at fault
AT_REST_RATIO = 0.98  # a step that leaves this share of the median residual has come to rest
STEPS_PER_REFIT = 2  # one for each factor


class Separation(NamedTuple):
    """A low rank and its outliers. `fit` is a fit of `scales.problem`."""

    scales: ScaledProblem
    fit: Candidate
    has_misfitted_line: bool
    """Whether some row or column is so far off throughout that the fit must be at fault."""


def separate_outliers(problem: Problem) -> Generator[Iterate, None, Separation]:
    """Fit under the robust loss, and then by least squares on the inliers, in double precision."""
    A = problem.A
    assert isinstance(A, Sampling)
    X = yield from _minimise_robust_loss(problem)
    X = X.scaled(1)  # scaling converts it to double precision
    scales = recompute_in_double(ScaledProblem.from_unscaled(problem))
    precise = scales.problem
    resolution = max(rounding_level(precise), finest_resolution(problem.b))
    floor = resolution * OUTLIER_FLOOR_FACTOR * _median_size(precise.b)
    residual = precise.b - A(X)

    n_rounds = LAST_ROUNDS if X.rank else 0
    for _ in range(n_rounds):
        outliers, _ = _find_outliers(A, residual, floor, max_share=MISFITTED_SHARE)
        weights = np.ones(A.size)
        weights[outliers] = 0
        right = _significant_right_factor(A, X, residual * weights)
        refitted = _refit_factors(precise, weights, right, residual)
        if refitted is not None:
            X, residual = refitted
        yield precise.iterate(X, residual, STEPS_PER_REFIT)

    outliers, largest_share = _find_outliers(A, residual, floor, max_share=1 / 2)
    residual[outliers] = 0
    fit = Candidate(X, residual, outliers, is_polished=True)
    return Separation(scales, fit, has_misfitted_line=largest_share > MISFITTED_SHARE)


class _Move(Enum):
    """What one step of the minimisation does."""

    REFIT = auto()
    """Reweight the samples and refit the factors. The other two moves do this as well."""
    NARROW = auto()
    """Use `NARROW_SCALE` for the weights."""
    PROBE = auto()
    """Add the components that stand above the noise edge in the weighted residual."""


def _minimise_robust_loss(problem: Problem) -> Generator[Iterate, None, LowRank]:
    """Reweight and refit in turn, from zero. Look for components whenever progress is slow."""
    X = problem.zero()
    residual = problem.b
    median = previous_median = _median_size(residual)
    if median == 0:
        return X
    floor = max(rounding_level(problem), finest_resolution(problem.b)) * median
    finder = _ComponentFinder(problem)
    moves: list[_Move] = []
    for _ in range(MAX_STEPS):
        move = _choose_move(median, previous_median, X.rank, earlier_moves=moves)
        moves.append(move)
        weights = _robust_weights(residual, _loss_scale(move, median, previous_median))
        right = _significant_right_factor(problem.A, X, residual * weights)
        steps = STEPS_PER_REFIT
        rank_is_settled = False
        if move is _Move.PROBE:
            right, rank_is_settled = finder.widen(right, X, residual, weights)
            steps += PROBE_SWEEPS

        refitted = _refit_factors(problem, weights, right, residual)
        if refitted is None:
            break
        X, residual = refitted
        previous_median = median
        median = _median_size(residual)
        yield problem.iterate(X, residual, steps)
        is_at_rest = rank_is_settled and median > AT_REST_RATIO * previous_median
        if is_at_rest or median <= floor:
            break
    return X


def _choose_move(
    median: float, previous_median: float, rank: int, earlier_moves: list[_Move]
) -> _Move:
    """Refit while the median residual falls quickly. When it slows, narrow once, or else probe."""
    is_slow = median > PLATEAU_RATIO * previous_median
    if not is_slow:
        return _Move.REFIT
    if rank > 0 and _Move.NARROW not in earlier_moves:
        return _Move.NARROW
    return _Move.PROBE


def _loss_scale(move: _Move, median: float, previous_median: float) -> float:
    """Return the scale of the robust loss, from the last two median residuals."""
    if move is _Move.NARROW:
        return NARROW_SCALE * median
    # The scale lags a step behind, so that the rows which converge last keep their weight.
    return float(LOSS_SCALE * np.clip(previous_median, median, MAX_SCALE_LAG * median).item())


class _ComponentFinder:
    """Looks for further components in the weighted residual. Each look goes on from the last."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._probe: Probe | None = None
        self._rank_at_last_look = -1

    def widen(
        self, right: np.ndarray, X: LowRank, residual: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Add a column to X's right factor `right` for each component above the noise edge.

        Also returns whether the rank has settled: no component was found, or those that the last
        look added have not lasted.
        """
        A = self._problem.A
        # The values are chosen so that values - A(X) = weights * residual.
        values = self._problem.b - residual * (1 - weights)
        fit = Fit.from_matrix(X, A, values, NO_INDICES)
        if self._probe is None:
            self._probe = Probe(fit)
        threshold = EDGE_OVERSHOOT * noise_edge(fit)
        _, s, v = find_new_components(fit, self._probe, threshold, PROBE_SWEEPS, force=X.rank == 0)
        n_admitted = min(len(s), MAX_RANK - X.rank)
        self._probe.discard(n_admitted, 0)
        new_columns = np.asarray(v * s / A.gain)[:, :n_admitted].astype(right.dtype)

        rank = right.shape[1]
        is_settled = new_columns.shape[1] == 0 or rank <= self._rank_at_last_look
        self._rank_at_last_look = rank
        return np.hstack((right, new_columns)), is_settled


def _significant_right_factor(A: Operator, X: LowRank, residual: np.ndarray) -> np.ndarray:
    """Return V diag(s) from the SVD of X, without components sunk to noise or rounding.

    The first is always kept.
    """
    if X.rank == 0:
        return X.right
    _, s, V = truncated_svd(X, X.rank)
    # Pure noise of norm e has a top singular value of about e (1 / sqrt(n1) + 1 / sqrt(n2)).
    edge = EDGE_OVERSHOOT * norm(residual) * sum(n**-0.5 for n in A.shape) / A.gain
    n_significant = np.sum(s > max(edge, np.finfo(s.dtype).eps * s[0]))
    return (V * s)[:, : max(n_significant, 1)]


def _refit_factors(
    problem: Problem, weights: np.ndarray, right: np.ndarray, residual: np.ndarray
) -> tuple[LowRank, np.ndarray] | None:
    """Fit the left factor to `right`, and the right one to that, by weighted ridge regression.

    Returns the estimate and its residual, or None if it has run wild in the entries without
    weight. The ridge guards against that: it takes each component's size as its prior, and each
    row's or column's residual as its noise.
    """
    A = problem.A
    assert isinstance(A, Sampling)
    component_sizes = np.linalg.norm(right, axis=0) / math.sqrt(math.prod(A.shape))
    row_energies, col_energies = A.pattern.line_sums(weights * residual**2)
    row_counts, col_counts = A.line_counts()
    row_ridges = row_energies / row_counts.clip(min=1)
    col_ridges = col_energies / col_counts.clip(min=1)

    design = right / math.sqrt(A.shape[0])
    left = solve_for_factor(A.pattern, LEFT, problem.b, design, row_ridges, weights)
    left *= component_sizes
    right = solve_for_factor(A.pattern, RIGHT, problem.b, left, col_ridges, weights)
    X = LowRank(left, right)
    new_residual = problem.b - A(X)
    return (X, new_residual) if norm(new_residual) < problem.b_norm else None


def _find_outliers(
    A: Sampling, residual: np.ndarray, floor: float, max_share: float
) -> tuple[np.ndarray, float]:
    """Find the samples whose residuals are above `floor`, and far above the inliers' median.

    A row or column that would lose more than `max_share` of its samples loses only half. Also
    returns the largest share that any would have lost.
    """
    sizes = np.abs(residual)
    subsample = sizes[spaced_slice(len(sizes), ENOUGH)]
    limit = np.inf
    for _ in range(3):  # many outliers raise the median itself
        limit = max(FAR_MEDIANS * _median_size(subsample[subsample <= limit]), floor)
    is_far = sizes > limit

    far_counts = A.pattern.line_sums(is_far.astype(sizes.dtype))
    largest_share = 0.0
    for axis in (0, 1):
        shares = far_counts[axis] / A.line_counts()[axis].clip(min=1)
        largest_share = max(largest_share, shares.max())
        overrun_lines = np.flatnonzero(shares > max_share)
        if len(overrun_lines):
            starts, order = A.pattern.by_line[axis]
            medians = line_limits(starts, order, sizes, 1, 0, overrun_lines)
            medians = np.where(np.isinf(medians), 0, medians)  # the other lines are not limited
            is_far &= sizes > medians[lines_of_samples(A, axis)]
    return np.flatnonzero(is_far), largest_share


def _robust_weights(residual: np.ndarray, scale: float) -> np.ndarray:
    """Return 1 / (1 + (residual / scale)^2)^2, computed in one array."""
    weights = residual * (1 / scale)
    weights *= weights
    weights += 1
    weights *= weights
    return np.reciprocal(weights, out=weights)


def _median_size(values: np.ndarray) -> float:
    """Return the median absolute value of an evenly spaced subsample."""
    sizes = np.abs(values[spaced_slice(len(values), ENOUGH)])
    middle = len(sizes) // 2
    return float(np.partition(sizes, middle)[middle])
