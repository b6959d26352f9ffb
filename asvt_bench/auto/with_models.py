"""Lets the statistical models of `models/` compete with a low-rank fit that is not exact.

All are compared on held-out entries, and the result is their stacked average. This file decides
whether the fit may take part and which outliers are hidden from the models, and reports the result.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from asvt_bench.auto.ablation import run_without
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NO_INDICES, find_block_suspects
from asvt_bench.auto.factored.probe import SHARP_EDGE_SIZE
from asvt_bench.auto.generators import map_yields
from asvt_bench.auto.last_iterate import add_remote_error, report_fit, report_zero_matrix
from asvt_bench.auto.models.bounds import find_column_constants, impose_column_constants
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.screening import find_harmful_outliers
from asvt_bench.auto.models.selection import Prediction, select_model
from asvt_bench.auto.search.candidate import PLATEAU_RATIO, WorkCounter
from asvt_bench.auto.search.judgement import OUTLIERS_TO_JUDGE, Found, is_overdetermined
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.unidentifiable import has_plausible_size
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Iterates, Problem, Status

Result = TypeVar("Result")

# A block of outliers may be a missed component if its residual is so many times all the rest. Real
# tables' heavy tails stay under that.
BLOCK_RESIDUAL_RATIO = 3


@dataclass(frozen=True, kw_only=True)
class _ModelData:
    """The measurements that the models are given, and what the search's fit says of them."""

    A: Operator
    b: np.ndarray
    outliers: np.ndarray
    """The indices of the problem's measurements that will be reported as outliers."""
    kept: np.ndarray | None
    """The indices of the problem's measurements that `A` and `b` hold. None means all."""
    has_plain_outliers: bool
    """Whether the fit is unique, and its outliers, if any, are neither data nor noise."""
    is_white: bool
    """Whether the fit leaves white noise below a gap, so that it knows its own error."""


def compete_with_models(
    problem: Problem,
    found: Found | None,
    *,
    remote_share: float,
    robust: bool,
    seed: int,
    axes: Axes | None,
) -> Iterates:
    """Select among the search's fit and the statistical models, and yield the result last.

    `found` is None if the search has no fit to offer. `remote_share` is the share of the missing
    entries that no held-out entry resembles. The status is `converged` only for a low rank plus
    noise, where the samples determine that low rank.
    """
    rng = np.random.default_rng(seed)
    if found is None:
        found = Found.zero(problem)
    X = found.X
    is_testable = _is_testable(problem, found, X)
    b = _precise_measurements(problem)
    interim = _interim_iterate(problem, b, X)

    if isinstance(problem.A, Sampling):
        screening = _hide_outliers(problem, b, found, robust=robust, seed=seed, axes=axes)
        data = yield from _show_steps(screening, interim)
    elif is_testable or X.rank == 0:
        data = _keep_all_measurements(problem, found)
    else:  # a general map's fit stands if held-out measurements cannot judge it
        yield report_fit(problem, found, rng)
        return

    fit_as_model = _LowRankModel(found, data.kept) if is_testable else None
    selection = select_model(data.A, data.b, fit_as_model, data.is_white, seed, axes)
    best = yield from _show_steps(selection, interim)
    if best is None:  # the fit has won, and knows its own error
        yield report_fit(problem, found, rng)
    else:
        yield _report_prediction(problem, found, data, best, remote_share)


def solve_with_models_alone(
    problem: Problem, axes: Axes | None = None, *, seed: int = 0, without: Sequence[str] = ()
) -> Iterates:
    """Solve with the statistical models alone. The parameters are those of `asvt_auto`.

    This serves periods in which nothing is observed, and indicators: a low rank says nothing of
    either.
    """
    if problem.b_norm == 0:
        return iter([report_zero_matrix(problem)])
    iterates = compete_with_models(
        problem, found=None, remote_share=0.0, robust=False, seed=seed, axes=axes
    )
    return run_without(without, iterates)


def _precise_measurements(problem: Problem) -> np.ndarray:
    """Return b, in double precision for sampled entries, whose columns may differ beyond single."""
    if isinstance(problem.A, Sampling) and problem.values is not None:
        return problem.values / np.float64(problem.unit)
    return problem.b


def _interim_iterate(problem: Problem, b: np.ndarray, X: LowRank) -> Iterate:
    """Make the iterate that shows the search's estimate X while the models are at work."""
    iterate = problem.iterate(X, b - problem.A(X))
    return replace(iterate, residual=min(iterate.residual, 1))


def _hide_outliers(
    problem: Problem, b: np.ndarray, found: Found, *, robust: bool, seed: int, axes: Axes | None
) -> Generator[int, None, _ModelData]:
    """Return the sampled entries `b` without their outliers. Yield the steps as they are taken.

    All the fit's outliers are hidden if they can be trusted. Otherwise `find_harmful_outliers`
    chooses which to hide, or none is hidden if `robust` is False.
    """
    A = problem.A
    assert isinstance(A, Sampling)
    # The noise of a symmetric matrix is mirrored, and so is not white.
    has_plain_outliers = found.has_only_plain_outliers(problem) and not is_symmetric(A, b)
    stands_above_noise = has_plain_outliers and found.has_gap
    # A handful of entries cannot be shown to lie at random places, and may be true extremes.
    has_many_plain_outliers = has_plain_outliers and len(found.fit.outliers) > OUTLIERS_TO_JUDGE
    if stands_above_noise or has_many_plain_outliers:
        outliers = found.fit.outliers
    elif robust:
        outliers = yield from find_harmful_outliers(A, b, found.fit.outliers, seed, axes)
    else:
        outliers = NO_INDICES

    inlier_map, kept = A.without(outliers) if len(outliers) else (A, None)
    has_sharp_edge = found.is_resolved or min(A.shape) >= SHARP_EDGE_SIZE
    return _ModelData(
        A=inlier_map,
        b=b if kept is None else b[kept],
        outliers=outliers,
        kept=kept,
        has_plain_outliers=has_plain_outliers,
        is_white=stands_above_noise and has_sharp_edge,
    )


def _keep_all_measurements(problem: Problem, found: Found) -> _ModelData:
    """Return a general map's data for the models, from which no outlier is hidden."""
    has_plain_outliers = found.has_only_plain_outliers(problem)
    return _ModelData(
        A=problem.A,
        b=problem.b,
        outliers=found.fit.outliers,
        kept=None,
        has_plain_outliers=has_plain_outliers,
        is_white=has_plain_outliers and found.has_gap,
    )


def _report_prediction(
    problem: Problem, found: Found, data: _ModelData, best: Prediction, remote_share: float
) -> Iterate:
    """Convert the selected prediction to the last iterate, with its status and estimated error."""
    X = best.X
    if isinstance(data.A, Sampling):
        X = impose_column_constants(X, find_column_constants(data.A, data.b))
    may_miss_block = found.is_unique and not data.has_plain_outliers and _hides_a_block(found)
    accuracy = replace(best.accuracy, local=may_miss_block)
    accuracy = add_remote_error(accuracy, data.A, data.b, remote_share)
    if best.is_low_rank_fit and found.squared_errors is not None:
        accuracy = accuracy.add_squared_errors(data.A, found.squared_errors)
    return replace(
        problem.iterate(X, problem.b - problem.A(X)),
        status=Status.CONVERGED if found.is_final and best.is_low_rank_fit else Status.STALLED,
        held_out_error=accuracy.overall,
        model=best.model,
        findings=Findings(outliers=data.outliers, accuracy=accuracy),
    )


@dataclass(frozen=True)
class _LowRankModel:
    """The search's fit, in the form of a model that can be cross-validated with the others."""

    found: Found
    kept: np.ndarray | None
    """The indices of the measurements that the models are given. None means all."""
    name: str = "noise"

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Refit without the measurements `held`, and yield that one fit with its residual on them.

        The refit takes Gauss-Newton steps from the search's fit, and keeps its rank and its
        outliers. If nothing is held out, it is the search's fit itself.
        """
        scales, fit = self.found.scales, self.found.fit
        problem = scales.problem
        counter = WorkCounter()
        if self.kept is not None:
            held = self.kept[held]
        if len(held):
            left_out = np.union1d(fit.outliers, held)
            plateau = math.inf if fit.is_polished else PLATEAU_RATIO
            refit = polish_fit(problem, fit.X, left_out, robust=False, plateau=plateau)
            fit = counter.run_silently(refit)
        residual = problem.b - problem.A(fit.X)
        if isinstance(problem.A, Sampling):
            residual = problem.A.pattern.apply_weights(residual, scales.rows, scales.cols, float)
        yield Level(
            residual[held], lambda: scales.to_original_units(fit.X), max(counter.pending_steps, 1)
        )


def _is_testable(problem: Problem, found: Found, X: LowRank) -> bool:
    """Say whether held-out entries can judge the fit, whose unscaled estimate is X.

    If samples are too few, a refit without the held-out entries stays where those entries had put
    the fit. Nor can held-out entries show that the estimates of missing ones have run wild.
    """
    A = problem.A
    if isinstance(A, Sampling) and not found.is_unique:
        if found.unidentifiable is not None:
            rows, cols = found.unidentifiable
            if len(rows) and len(cols):
                return False  # a whole block of missing entries is free to move
        if not has_plausible_size(problem, X):
            return False
    return is_overdetermined(A, X.rank)


def _hides_a_block(found: Found) -> bool:
    """Say whether the outliers cluster in a block whose residual far outweighs all the rest."""
    problem, fit = found.scales.problem, found.fit
    block = find_block_suspects(problem.A, fit.outliers)
    if not len(block):
        return False
    residual = problem.b - problem.A(fit.X)
    return norm(residual[block]) > BLOCK_RESIDUAL_RATIO * norm(fit.residual)


def _show_steps(
    work: Generator[int, None, Result], interim: Iterate
) -> Generator[Iterate, None, Result]:
    """Run work that yields only counts of steps, and yield `interim` with each count."""
    return map_yields(lambda steps: replace(interim, steps=steps), work)
