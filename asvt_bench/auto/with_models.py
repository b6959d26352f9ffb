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
from asvt_bench.auto.factored.probe import RICH, SHARP_EDGE_SIZE
from asvt_bench.auto.generators import map_yields
from asvt_bench.auto.last_iterate import add_remote_error, report_fit, report_zero_matrix
from asvt_bench.auto.models.bounds import find_column_constants, impose_column_constants
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.screening import find_harmful_outliers
from asvt_bench.auto.models.selection import select_model
from asvt_bench.auto.search.candidate import PLATEAU, WorkCounter
from asvt_bench.auto.search.judgement import Found, is_overdetermined
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.unidentifiable import has_plausible_size
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Iterates, Problem, Status

Result = TypeVar("Result")

BLOCK_RATIO = 3  # a block's residual over all the rest: real tables' heavy tails stay under it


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
    A, b = problem.A, problem.b
    rng = np.random.default_rng(seed)
    if found is None:
        found = Found.zero(problem)
    X = found.X
    is_testable = _is_testable(problem, found, X)
    has_plain_outliers = found.has_only_plain_outliers(problem)
    if isinstance(A, Sampling):
        if problem.values is not None:  # columns may differ beyond single precision
            b = problem.values / np.float64(problem.unit)
        # The noise of a symmetric matrix is mirrored, and so is not white.
        has_plain_outliers = has_plain_outliers and not is_symmetric(A, b)
    elif X.rank and not is_testable:
        yield report_fit(problem, found, rng)
        return

    interim = problem.iterate(X, b - A(X))
    interim = replace(interim, residual=min(interim.residual, 1))
    is_white = has_plain_outliers and found.has_gap
    outliers = found.fit.outliers
    kept = None
    if isinstance(A, Sampling):
        # A handful of entries cannot be shown to lie at random places, and may be true extremes.
        trusts_outliers = is_white or (has_plain_outliers and len(outliers) > RICH)
        if not trusts_outliers and robust:
            outliers = yield from _show_steps(
                find_harmful_outliers(A, b, outliers, seed, axes), interim
            )
        elif not trusts_outliers:
            outliers = NO_INDICES
        if len(outliers):
            A, kept = A.without(outliers)
            b = b[kept]
        has_sharp_edge = found.is_resolved or min(A.shape) >= SHARP_EDGE_SIZE
        is_white = is_white and has_sharp_edge

    fit_as_model = _LowRankModel(found, kept) if is_testable else None
    best = yield from _show_steps(select_model(A, b, fit_as_model, is_white, seed, axes), interim)
    if best is None:  # the fit has won, and knows its own error
        yield report_fit(problem, found, rng)
        return

    X = (
        impose_column_constants(best.X, find_column_constants(A, b))
        if isinstance(A, Sampling)
        else best.X
    )
    may_miss_block = found.is_unique and not has_plain_outliers and _hides_a_block(found)
    accuracy = add_remote_error(replace(best.accuracy, local=may_miss_block), A, b, remote_share)
    if best.is_low_rank_fit and found.squared_errors is not None:
        accuracy = accuracy.add_squared_errors(A, found.squared_errors)
    yield replace(
        problem.iterate(X, problem.b - problem.A(X)),
        status=Status.CONVERGED if found.is_final and best.is_low_rank_fit else Status.STALLED,
        held_out_error=accuracy.overall,
        model=best.model,
        findings=Findings(outliers=outliers, accuracy=accuracy),
    )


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


@dataclass(frozen=True)
class _LowRankModel:
    """The search's fit, in the form of a model that can be cross-validated with the others."""

    found: Found
    kept: np.ndarray | None
    """The indices of the measurements that the models are given. None means all."""
    name: str = "noise"

    def fit_levels(self, held: np.ndarray) -> Iterator[Level]:
        """Refit without the held-out measurements, and yield the one level that this model has."""
        scales, fit = self.found.scales, self.found.fit
        problem = scales.problem
        counter = WorkCounter()
        if self.kept is not None:
            held = self.kept[held]
        if len(held):
            left_out = np.union1d(fit.outliers, held)
            plateau = math.inf if fit.is_polished else PLATEAU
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

    A fit that lacks samples would stay where those entries had put it. Nor can they show that
    its missing entries have run wild.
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
    return norm(residual[block]) > BLOCK_RATIO * norm(fit.residual)


def _show_steps(
    work: Generator[int, None, Result], interim: Iterate
) -> Generator[Iterate, None, Result]:
    """Run work that yields only counts of steps, and yield `interim` with each count."""
    return map_yields(lambda steps: replace(interim, steps=steps), work)
