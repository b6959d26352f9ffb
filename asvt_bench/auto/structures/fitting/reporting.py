"""Runs the structured search as a solver, and reports its fit with the error to expect."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.search.candidate import OUTLIER_FLOOR_FACTOR, rounding_level
from asvt_bench.auto.search.judgement import ALLOWED_ERROR, EVIDENT_OVERSAMPLING
from asvt_bench.auto.structures.fitting.fit import StructuredFit
from asvt_bench.auto.structures.fitting.search import SelectedFit, find_structured_fit
from asvt_bench.auto.structures.fitting.structured_matrix import RowsAndColumns, StructuredMatrix
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import (
    FILL_IS_A_GUESS,
    LEAST_SQUARES,
    Findings,
    Iterate,
    Iterates,
    Problem,
    Status,
)


class StructuredProblem(NamedTuple):
    """A problem, restated in the parameters of a structure."""

    zero: StructuredMatrix
    """The structure's matrix of rank 0."""
    b: np.ndarray
    """The distinct measurements. Two that the structure makes equal count as one."""
    index_in_b: np.ndarray
    """For each of the original measurements, its index in `b`, or -1 if it is not there."""


def solve_structured(
    problem: Problem, structured: StructuredProblem, *, robust: bool, rank: int | None, seed: int
) -> Iterates:
    """Yield the search's iterates, and then its selected fit, with a status and findings."""
    rng = np.random.default_rng(seed)
    zero_fit = StructuredFit(structured.zero, structured.b, rounding_level(problem))
    selected = yield from find_structured_fit(problem.A, zero_fit, rng, robust=robust, rank=rank)
    yield _report_selected_fit(problem, structured, selected, rank, rng)


def _report_selected_fit(
    problem: Problem,
    structured: StructuredProblem,
    selected: SelectedFit,
    rank: int | None,
    rng: np.random.Generator,
) -> Iterate:
    """Convert the selected fit to the last iterate, with its error, doubt, outliers and status."""
    fit = selected.fit
    X = selected.sensitivity.X

    unidentifiable = _find_unidentifiable(selected, rng)
    typical_size = norm(fit.b * fit.weights) / math.sqrt(len(fit.b))
    accuracy = selected.sensitivity.estimate_accuracy([] if selected.is_clear else selected.rivals)
    if unidentifiable is None:
        accuracy, doubt = _assess_doubt(problem.A, selected, accuracy, typical_size)
    else:
        accuracy = _widen_for_unidentifiable(problem.A, accuracy, unidentifiable, typical_size)
        doubt = None

    residual_sizes = np.abs(problem.b - problem.A(X))
    was_left_out = np.isin(structured.index_in_b, fit.outliers)
    # A residual within `tol` may have been left out of the fit, but is nothing to report.
    is_worth_reporting = residual_sizes > OUTLIER_FLOOR_FACTOR * problem.tol * typical_size
    outliers = np.flatnonzero(was_left_out & is_worth_reporting)

    is_rank_settled = selected.is_clear or rank is not None
    is_final = is_rank_settled and doubt is None and unidentifiable is None
    if doubt is not None:
        doubt = f"{doubt}: {FILL_IS_A_GUESS}"
    return Iterate(
        X,
        residual=norm(residual_sizes) / problem.b_norm,
        status=Status.CONVERGED if is_final else Status.STALLED,
        held_out_error=accuracy.overall,
        model=_name_model(fit, rank, problem.tol),
        steps=max(selected.sensitivity.inner_steps, 1),
        findings=Findings(outliers, unidentifiable, accuracy, doubt=doubt),
    )


def _name_model(fit: StructuredFit, given_rank: int | None, tol: float) -> str:
    """Return the name that the user sees as the result's `model`."""
    if given_rank is not None:
        return LEAST_SQUARES
    return "exact" if fit.relative_residual <= tol else "noise"


def _find_unidentifiable(selected: SelectedFit, rng: np.random.Generator) -> RowsAndColumns | None:
    """Find the rows and columns that the samples do not determine, exactly or within the noise."""
    fit = selected.fit
    if fit.rank > 0:
        unidentifiable = fit.matrix.find_unidentifiable(fit.weights, rng)
        if unidentifiable is not None:
            return unidentifiable
    if selected.is_clear and not fit.is_at_rounding_level:
        return fit.matrix.find_ambiguous(fit.b, fit.weights, fit.noise)
    return None


def _assess_doubt(
    A: Operator, selected: SelectedFit, accuracy: Accuracy, typical_size: float
) -> tuple[Accuracy, str | None]:
    """Return the accuracy, widened where the fit is a guess, and the reason for doubt, if any."""
    fit = selected.fit
    if fit.n_inliers < EVIDENT_OVERSAMPLING * fit.matrix.n_unknowns and not A.is_complete:
        widened = _widen_for_guesses(A, accuracy, share=1, error=typical_size)
        return widened, f"rank {fit.rank} would fit nearly any values in so few samples"
    if fit.rank == 0:
        return accuracy, "nothing of this structure stands above the noise"
    if selected.long_gap_error > 2 * accuracy.overall:
        widened = _widen_for_guesses(A, accuracy, selected.long_gap_share, selected.long_gap_error)
        return widened, "no clear fit of this structure bridges a long gap"
    has_large_error = accuracy.overall > max(2 * fit.noise, ALLOWED_ERROR * typical_size)
    if has_large_error and not selected.is_clear:
        doubt = "other matrices of this structure fit about as well, and differ where none is seen"
        return accuracy, doubt
    return accuracy, None


def _widen_for_unidentifiable(
    A: Operator, accuracy: Accuracy, unidentifiable: RowsAndColumns, typical_size: float
) -> Accuracy:
    """Let the unidentifiable entries be off by their own size. The intervals stay as they are."""
    share = 1.0
    if isinstance(A, Sampling):
        rows, cols = unidentifiable
        identifiable_share = (1 - len(rows) / A.shape[0]) * (1 - len(cols) / A.shape[1])
        share = 1 - identifiable_share
    widened = _widen_for_guesses(A, accuracy, share, typical_size)
    return replace(widened, scales=accuracy.scales)


def _widen_for_guesses(A: Operator, accuracy: Accuracy, share: float, error: float) -> Accuracy:
    """Let this share of the missing entries be off by `error`."""
    if share == 0:
        return accuracy
    return accuracy.allow_for_guesses(share, np.full(A.shape[1], error))
