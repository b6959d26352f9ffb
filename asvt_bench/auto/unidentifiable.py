"""Decides what becomes of a fit that the samples leave free to move.

The certificate, a test of local uniqueness, names the rows and columns that can move: they are
"unidentifiable". Such a fit is dropped if it predicts nothing. If it is exact, those rows or
columns are made as like the others as their samples allow.
"""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.reductions.constant_columns import remove_constant_columns
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import RowsAndColumns, run_certificate
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.lines import crossing_lines, samples_of_line
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import scale_problem

PRIVATE_LEVERAGE = 0.99  # from this leverage on, a row or column has a component of its own
MAX_SIZE_RATIO = 3  # a plausible fit's norm, over the norm that its samples suggest


def handle_unidentifiable(problem: Problem, found: Found | None) -> Found | None:
    """Keep, adjust or drop a fit that the samples leave free to move. Any other is left as it is.

    Return None if it is dropped, which it is if it merely restates the columns of a table with
    totals. If it is exact, its free rows or columns are moved to their likeliest values.
    """
    if found is None or found.unidentifiable is None:
        return found
    if _merely_lists_columns(problem, found.X, found.unidentifiable):
        return None
    if not found.is_exact:
        return found
    scaled_problem = found.scales.problem
    X = _move_to_likeliest(scaled_problem, found.fit, found.unidentifiable)
    private_lines = _find_private_lines(scaled_problem, found.fit, found.unidentifiable)
    unidentifiable = found.unidentifiable if private_lines is None else private_lines
    return replace(found, fit=replace(found.fit, X=X), unidentifiable=unidentifiable)


def has_plausible_size(problem: Problem, X: LowRank) -> bool:
    """Say whether the missing entries of X are of about the size of the samples."""
    return X.norm() * problem.A.gain**0.5 < MAX_SIZE_RATIO * problem.b_norm


def _leverages(factor: np.ndarray) -> np.ndarray:
    """Return the squared norm of each row of an orthonormal basis for the factor's columns."""
    return np.asarray(np.sum(orthonormal(factor) ** 2, axis=1))


@optional("totals", False)
def _merely_lists_columns(problem: Problem, X: LowRank, unidentifiable: RowsAndColumns) -> bool:
    """Say whether X merely has a component for each column that is not a total of others.

    That fits a table with totals exactly, but leaves even well-sampled rows free in those columns.
    """
    A = problem.A
    if not isinstance(A, Sampling):
        return False
    balanced = scale_problem(problem)
    X = balanced.to_scaled_units(X)
    has_low_rank = 3 * X.rank <= min(A.shape)
    if has_low_rank and has_plausible_size(balanced.problem, X):
        return False
    if remove_constant_columns(problem) is not None:
        return False
    shorter_factor = X.left if A.shape[0] < A.shape[1] else X.right
    has_private_line = _leverages(shorter_factor).max() > PRIVATE_LEVERAGE
    rows, cols = unidentifiable
    row_counts, col_counts = A.line_counts()
    sample_counts = np.concatenate((row_counts[rows], col_counts[cols]))
    return bool(has_private_line and (sample_counts >= X.rank).any())


@optional("private_lines")
def _find_private_lines(
    problem: Problem, fit: Candidate, unidentifiable: RowsAndColumns
) -> RowsAndColumns | None:
    """Find a few rows that each have a component of their own, if nothing else is free to move.

    Such rows seem to free every column, but they do so only in those rows. The same holds with
    rows and columns exchanged. Returns None if that does not explain the failed certificate.
    """
    A = problem.A
    rows, cols = unidentifiable
    axis = 1 if len(rows) > len(cols) else 0
    factors = [fit.X.left, fit.X.right]
    is_kept = [np.ones(n, bool) for n in A.shape]
    is_kept[axis] = _leverages(factors[axis]) < PRIVATE_LEVERAGE
    private = np.flatnonzero(~is_kept[axis])
    if not isinstance(A, Sampling) or not 0 < len(private) < fit.X.rank:
        return None

    rest = LowRank(
        fit.X.left.compress(is_kept[0], axis=0), fit.X.right.compress(is_kept[1], axis=0)
    )
    U, s, V = truncated_svd(rest, fit.X.rank - len(private))
    rest_map, _ = A.part(is_kept[0], is_kept[1], fit.outliers)
    rest_fit = Candidate(LowRank(U * s, V), residual=np.zeros(rest_map.size))
    verdict = run_certificate(rest_map, rest_fit, math.inf, np.random.default_rng(0))
    if verdict.unidentifiable is not None:
        return None
    return (private, NO_INDICES) if axis == 0 else (NO_INDICES, private)


@optional("likeliest", lambda problem, fit, unidentifiable: fit.X)
def _move_to_likeliest(problem: Problem, fit: Candidate, unidentifiable: RowsAndColumns) -> LowRank:
    """Make the unidentifiable rows, or columns, as like the others as their samples allow.

    The other rows' factors define a Gaussian, and each such row gets that Gaussian's mean given
    its samples. X stays as it is if both rows and columns are free, or if the fit would be worse.
    """
    A = problem.A
    axis = 1 if len(unidentifiable[1]) else 0
    if not isinstance(A, Sampling) or len(unidentifiable[1 - axis]):
        return fit.X
    factors = [fit.X.left.copy(), fit.X.right.copy()]
    identified = np.delete(factors[axis], unidentifiable[axis], axis=0)
    if len(identified) <= fit.X.rank:
        return fit.X

    mean = identified.mean(axis=0)
    deviations = np.vstack((identified - mean, mean))  # the mean is in doubt too
    covariance_root = np.transpose(np.linalg.qr(deviations, mode="r"))
    is_inlier = fit.inlier_weights() > 0
    for line in unidentifiable[axis]:
        samples = samples_of_line(A, axis, line)
        samples = samples[is_inlier[samples]]
        design = factors[1 - axis][crossing_lines(A, axis)[samples]]
        targets = problem.b[samples] - design @ mean
        move = np.linalg.lstsq(design @ covariance_root, targets, rcond=problem.tol)[0]
        factors[axis][line] = mean + covariance_root @ move

    moved = LowRank(factors[0], factors[1])
    residual_norm = norm((problem.b - A(moved))[is_inlier])
    fits_as_well = residual_norm <= max(problem.tol * problem.b_norm, norm(fit.residual))
    return moved if fits_as_well else fit.X
