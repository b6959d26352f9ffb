"""Gives `converged` one meaning for every solver: the missing entries are determined.

A published method stops at a residual that is small beside the data's norm. One large column, or
an offset, can make up that norm, and a rank that is too high fits any values.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import certified, is_well_sampled, quickly_unique
from asvt_bench.errors import UndeterminedWarning
from asvt_bench.impute.fill.matrix import OURS, solve
from asvt_bench.impute.result import Result
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import LEAST_SQUARES, Status
from asvt_bench.solvers.solver import Solver

# The error that `converged` allows, in standard deviations: 10 times `tol`, within these limits.
LEAST_ALLOWED, MOST_ALLOWED = 0.02, 0.3
NOISE_ALLOWED = 2  # times the estimated error of a noisy fit


def _estimate_of(result: Result) -> LowRank:
    """Without the rows and columns in which nothing was observed."""
    left, right, observed = result.left, result.right, result._observed
    if observed is not None:
        left, right = left[observed.has_row], right[observed.has_col]
    return result._form(left, right)


def _column_spreads(A: Sampling, values: np.ndarray) -> np.ndarray:
    """A constant column is judged by the size of the data."""
    spreads = column_moments(A, values)[1]
    return np.where(spreads > 0, spreads, norm(values) / math.sqrt(A.size))


def _in_units(X: LowRank, units: np.ndarray) -> LowRank:
    return LowRank(X.left, X.right / units[:, None])


def _is_certified(A: Operator, b: np.ndarray, X: LowRank, outliers: np.ndarray, rms: float) -> bool:
    """Whether X is the only fit nearby, and meeting its residual would move it by under `rms`."""
    residual = b - A(X)
    residual[outliers] = 0
    allowed = rms * math.sqrt(math.prod(A.shape))
    if not X.rank or norm(residual) > allowed * math.sqrt(A.gain) / 2:
        return False
    U, sigma, V = truncated(X, X.rank)
    X, rng = LowRank(U * sigma, V), np.random.default_rng(0)
    if is_well_sampled(A, X.rank) and not len(outliers) and quickly_unique(A, X, rng)[0]:
        return True
    return certified(A, Candidate(X, residual, outliers), allowed, rng).loose is None


def _agrees_with_search(
    A: Operator,
    values: np.ndarray,
    X: LowRank,
    units: np.ndarray,
    rms: float,
    structure: str | None,
) -> bool:
    """Whether `asvt_auto` finds that the data determine a matrix, and X is near that."""
    with warnings.catch_warnings(action="ignore"):
        reference = solve(OURS, A, values, {"structure": structure})
    if reference.status is not Status.CONVERGED:
        return False
    if structure is None:
        distance = _in_units(X, units).distance(_in_units(_estimate_of(reference), units))
    else:
        distance = norm((X.to_dense() - reference.to_dense()) / units)
    noise = _estimated_error(reference, A, units)
    return distance / math.sqrt(math.prod(A.shape)) <= rms + NOISE_ALLOWED * noise


def _estimated_error(result: Result, A: Operator, units: np.ndarray) -> float:
    """The root mean square over an entry's error, in its column's units."""
    if not (result._findings and result._findings.accuracy):
        return 0.0
    errors = result._findings.accuracy.by_column * result._unit / A.scale
    if not isinstance(A, Sampling):  # they are the errors of measurements
        errors = errors * math.sqrt(A.size / (A.gain * math.prod(A.shape)))
    return math.sqrt(np.mean((errors / units) ** 2))


def _is_determined(
    result: Result, solver: Solver, A: Operator, values: np.ndarray, options: dict[str, Any]
) -> bool:
    X, structure = _estimate_of(result), solver.structure_in(options)
    is_plain = structure is None and np.isrealobj(values)
    if isinstance(A, Sampling) and is_plain:
        units = _column_spreads(A, values)
    else:
        entries = values if isinstance(A, Sampling) else X.to_dense()
        units = np.full(A.shape[1], entries.std() or np.abs(entries).max())
    if solver.estimates_error:
        # Its fit is unique, but at a given rank it may still be worse than the columns' means.
        return _estimated_error(result, A, units) < 1
    rms = float(np.clip(10 * (options.get("tol") or solver.tol), LEAST_ALLOWED, MOST_ALLOWED))
    if is_plain:
        b = values / (units[A.cols] if isinstance(A, Sampling) else units[0] * A.scale)
        outliers = result._findings.outliers if result._findings else NONE
        if _is_certified(A, b, _in_units(X, units), outliers, rms):
            return True
    return _agrees_with_search(A, values, X, units, rms, structure)


def confirm_status(
    result: Result, solver: Solver, A: Operator, values: np.ndarray, options: dict[str, Any]
) -> Result:
    """The result, as `stalled` and with a warning if its missing entries are not determined."""
    has_missing = not isinstance(A, Sampling) or A.gain < 1
    is_confirmed = solver.estimates_error and result.model != LEAST_SQUARES
    needs_check = has_missing and values.any() and not is_confirmed
    if result.status is not Status.CONVERGED or not needs_check:
        return result
    with own_threads():
        if _is_determined(result, solver, A, values, options):
            return result
    advice = "Leave the rank out" if solver.estimates_error else "The default solver may do better"
    warnings.warn(
        f"{solver.name} met its own test, but the data does not bear out its fit of rank "
        f"{result.rank}: the fill is a guess. {advice}",
        UndeterminedWarning,
        stacklevel=3,
    )
    return replace(result, status=Status.STALLED)


def confirm_completion(result: Result, solver: Solver, options: dict[str, Any]) -> Result:
    assert result._observed is not None
    return confirm_status(result, solver, result._observed.A, result._observed.values, options)
