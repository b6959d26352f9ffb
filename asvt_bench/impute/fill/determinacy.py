"""Gives `converged` one meaning for every solver: the missing entries are determined.

A published method stops at a residual that is small beside the data's norm. One large column, or
an offset, can make up that norm, and a rank that is too high fits any values. So its `converged`
stands only if its fit passes `asvt_auto`'s certificate, or lies near `asvt_auto`'s own fit.
Errors are measured here in each column's standard deviations, called its `units`.
"""

import math
import warnings

import numpy as np

from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import (
    is_well_sampled,
    run_certificate,
    run_quick_certificate,
)
from asvt_bench.errors import UndeterminedWarning
from asvt_bench.impute.fill.fit import Fit
from asvt_bench.impute.fill.matrix import solve_measurements
from asvt_bench.impute.fill.request import ASVT_AUTO, Request
from asvt_bench.impute.warning import warn_caller
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import LEAST_SQUARES, Status

ALLOWED_TOLS = 10  # the RMSE that `converged` allows is this many times the solver's `tol`,
LEAST_ALLOWED = 0.02  # but at least this many standard deviations,
MOST_ALLOWED = 0.3  # and at most this many
NOISE_ALLOWED = 2  # two fits may differ besides by this many times a noisy fit's estimated error


def confirm_status(fit: Fit, request: Request, A: Operator, values: np.ndarray) -> None:
    """Turn `converged` into `stalled`, with a warning, if the data does not determine the fit."""
    if not _needs_confirming(fit, request, A, values):
        return
    with solver_threads():
        if _is_determined(fit, request, A, values):
            return
    solver = request.solver
    advice = "Leave the rank out" if solver.is_automatic else "The default solver may do better"
    warn_caller(
        f"{solver.name} met its own test, but the data does not bear out its fit of rank "
        f"{fit.rank}: the fill is a guess. {advice}",
        UndeterminedWarning,
    )
    fit.withdraw_convergence()


def _needs_confirming(fit: Fit, request: Request, A: Operator, values: np.ndarray) -> bool:
    if fit.status is not Status.CONVERGED:
        return False
    has_confirmed_itself = request.solver.is_automatic and fit.model != LEAST_SQUARES
    is_fully_observed = isinstance(A, Sampling) and A.is_complete
    if has_confirmed_itself or is_fully_observed:
        return False
    return bool(values.any())  # zeros have no units to measure an error in


def _is_determined(fit: Fit, request: Request, A: Operator, values: np.ndarray) -> bool:
    X = fit.to_solver_matrix()
    structure = request.structure_name
    is_plain = structure is None and np.isrealobj(values)
    units = _choose_units(A, values, X, by_column=is_plain)
    if request.solver.is_automatic:
        # Its fit is unique, but at a given rank it may still be worse than the columns' means.
        return _estimate_error(fit, A, units) < 1

    tol = request.options.get("tol") or request.solver.tol
    allowed_rmse = float(np.clip(ALLOWED_TOLS * tol, LEAST_ALLOWED, MOST_ALLOWED))
    if is_plain:
        b = values / (units[A.cols] if isinstance(A, Sampling) else units[0] * A.scale)
        if _is_certified(A, b, _divide_columns(X, units), fit.outlier_entries, allowed_rmse):
            return True
    return _agrees_with_asvt_auto(A, values, X, units, allowed_rmse, structure)


def _choose_units(A: Operator, values: np.ndarray, X: LowRank, *, by_column: bool) -> np.ndarray:
    """Return a standard deviation for each column: its own where possible, else the matrix's."""
    if isinstance(A, Sampling) and by_column:
        _, spreads = column_moments(A, values)
        # A constant column is judged by the size of the data.
        return np.where(spreads > 0, spreads, norm(values) / math.sqrt(A.size))
    entries = values if isinstance(A, Sampling) else X.to_dense()
    spread = entries.std()
    if spread == 0:
        spread = np.abs(entries).max()
    return np.full(A.shape[1], spread)


def _divide_columns(X: LowRank, units: np.ndarray) -> LowRank:
    return LowRank(X.left, X.right / units[:, None])


def _estimate_error(fit: Fit, A: Operator, units: np.ndarray) -> float:
    """Return the RMSE that the solver expects of an entry, or 0 if it has no estimate."""
    if fit.accuracy is None:
        return 0.0
    errors = fit.accuracy.by_column * fit.unit / A.scale
    if not isinstance(A, Sampling):  # they are the errors of measurements, and not of entries
        errors = errors * math.sqrt(A.size / (A.gain * math.prod(A.shape)))
    return math.sqrt(np.mean((errors / units) ** 2))


def _is_certified(
    A: Operator, b: np.ndarray, X: LowRank, outliers: np.ndarray, allowed_rmse: float
) -> bool:
    """Tell whether X is the only fit nearby, and removing its residual would hardly move it."""
    residual = b - A(X)
    residual[outliers] = 0
    allowed_distance = allowed_rmse * math.sqrt(math.prod(A.shape))
    if X.rank == 0 or norm(residual) > allowed_distance * math.sqrt(A.gain) / 2:
        return False
    U, sigma, V = truncated_svd(X, X.rank)
    X = LowRank(U * sigma, V)
    rng = np.random.default_rng(0)
    allows_quick_test = is_well_sampled(A, X.rank) and len(outliers) == 0
    if allows_quick_test and run_quick_certificate(A, X, rng)[0]:
        return True
    certificate = run_certificate(A, Candidate(X, residual, outliers), allowed_distance, rng)
    return certificate.unidentifiable is None


def _agrees_with_asvt_auto(
    A: Operator,
    values: np.ndarray,
    X: LowRank,
    units: np.ndarray,
    allowed_rmse: float,
    structure: str | None,
) -> bool:
    """Tell whether `asvt_auto` finds that the data determines a matrix, and X lies near that."""
    with warnings.catch_warnings(action="ignore"):
        reference = solve_measurements(Request(ASVT_AUTO, {"structure": structure}), A, values)
    if reference.status is not Status.CONVERGED:
        return False
    if structure is None:
        reference_X = _divide_columns(reference.to_solver_matrix(), units)
        distance = _divide_columns(X, units).distance(reference_X)
    else:
        distance = norm((X.to_dense() - reference.estimate.to_matrix()) / units)
    rmse = distance / math.sqrt(math.prod(A.shape))
    return rmse <= allowed_rmse + NOISE_ALLOWED * _estimate_error(reference, A, units)
