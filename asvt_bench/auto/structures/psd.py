"""The structure "psd": a positive semidefinite matrix F F*, plus a diagonal in a covariance.

It is fitted as a symmetric matrix is. An estimate from sampled entries is then made semidefinite:
by moving its missing entries if it has full rank, and else by dropping its negative eigenvalues.
"""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS
from asvt_bench.auto.structures.base import CellNamer, describe_entry
from asvt_bench.auto.structures.mirrored import ROUNDING_SHARE, MirroredPairs
from asvt_bench.auto.structures.symmetric import Symmetric, nearest_hermitian
from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status
from asvt_bench.system import clock

# A completion aims above this eigenvalue, so that it gets past 0 in few steps.
TARGET_EIGENVALUE = 1e-5
# A step that gains a smaller share of the shortfall shows that there is no completion.
MIN_SHORTFALL_GAIN = 1e-4
COMPLETION_WORK = 2e10  # bounds the side cubed, times the decompositions that are tried
MIN_CHARGED_SIDE = 200  # a smaller matrix gets no more decompositions than one of this side


class Semidefinite(Symmetric):
    """A symmetric or Hermitian matrix without negative eigenvalues."""

    name = "psd"
    is_semidefinite = True

    def check_observed_values(self, A: Sampling, values: np.ndarray, name_cell: CellNamer) -> None:
        """Refuse unequal mirror images, and an entry that is larger than a constant diagonal."""
        super().check_observed_values(A, values, name_cell)
        diagonal = values[A.rows == A.cols]
        largest = np.abs(values).argmax()
        is_constant = len(diagonal) > 1 and (diagonal == diagonal[0]).all()
        if is_constant and abs(values[largest]) > abs(diagonal[0]) * (1 + ROUNDING_SHARE):
            raise InputError(
                f"{describe_entry(A, values, largest, name_cell)}, but in a semidefinite "
                f"matrix with {diagonal[0]:g} on its diagonal no entry is larger than that"
            )

    def check_fit(
        self,
        A: Sampling,
        values: np.ndarray,
        name_cell: CellNamer,
        error: float,
        outliers: np.ndarray,
    ) -> None:
        """Refuse a clearly negative entry on the diagonal, unless there are outliers elsewhere.

        Noise can take a small variance below 0, and so can one outlier among others.
        """
        is_on_diagonal = A.rows == A.cols
        if not is_on_diagonal[outliers].all():
            return
        variances = np.where(is_on_diagonal, values.real, 0)
        lowest = variances.argmin()
        if variances[lowest] < -OUTLIER_MEDIANS / 2 * error:
            raise InputError(
                f"{describe_entry(A, values, lowest, name_cell)}, but the diagonal of a "
                "semidefinite matrix is not negative"
            )

    def _constrain_eigenvalues(self, problem: Problem, last: Iterate) -> Iterate:
        """Make the estimate semidefinite. One of full rank keeps the observed values, if it can."""
        A = problem.A
        X = last.X
        assert isinstance(A, Sampling)
        assert isinstance(X, LowRank)
        if X.rank >= A.shape[0]:
            completion = _find_semidefinite_completion(A, problem.b, X.to_dense())
            if completion is not None:
                return replace(last, X=completion)

        X = nearest_hermitian(X)
        is_positive = np.einsum("ij,ij->j", X.left, X.right).real > 0
        positive_part = LowRank(X.left[:, is_positive], X.right[:, is_positive])
        negative_part = LowRank(X.left[:, ~is_positive], X.right[:, ~is_positive])
        dropped_size = negative_part.norm() / A.shape[0]
        return _report_dropped_part(problem, replace(last, X=positive_part), dropped_size)


def _report_dropped_part(problem: Problem, last: Iterate, dropped_size: float) -> Iterate:
    """Mark the iterate as stalled, if its dropped negative part is larger than its error.

    `dropped_size` is the root mean square entry of that part.
    """
    findings = last.findings
    if findings is None or findings.accuracy is None:
        return last
    tolerated = problem.tol * problem.b_norm / math.sqrt(problem.A.size)
    if dropped_size <= max(findings.accuracy.overall, tolerated):
        return last
    accuracy = findings.accuracy.allow_for_guesses(1, np.full(problem.A.shape[1], dropped_size))
    doubt = "the data has negative eigenvalues, which the estimate leaves out"
    findings = replace(findings, accuracy=accuracy, doubt=doubt)
    return replace(last, status=Status.STALLED, held_out_error=accuracy.overall, findings=findings)


def _find_semidefinite_completion(
    A: Sampling, b: np.ndarray, estimate: np.ndarray
) -> LowRank | None:
    """Find a semidefinite matrix near the estimate that holds the observed values, or None."""
    # Only the lower triangle is kept up to date, since `eigh` reads nothing else.
    side = A.shape[0]
    pairs = MirroredPairs.from_samples(A, b)
    matrix = estimate.copy()
    matrix[pairs.cols, pairs.rows] = pairs.values.conj()
    is_missing = np.tri(side, dtype=bool)
    is_missing[pairs.cols, pairs.rows] = False

    variances = matrix.diagonal().real
    if not (variances > 0).all():
        return None
    deviations = np.sqrt(variances)
    matrix /= np.outer(deviations, deviations)
    if is_missing.any():
        matrix = _raise_negative_eigenvalues(matrix, is_missing)

    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    is_semidefinite = eigenvalues[0] > -(ROUNDING_SHARE**2) * side
    if not is_semidefinite:
        return None
    factor = deviations[:, None] * eigenvectors * eigenvalues.clip(0) ** 0.5
    return LowRank(factor, factor.conj())


def _raise_negative_eigenvalues(start: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Return a copy of `start`, with its free entries moved until no eigenvalue is negative.

    L-BFGS minimises the squared shortfall of the eigenvalues below `TARGET_EIGENVALUE`, and may
    fail to reach 0. It sees a complex entry as two real numbers.
    """
    with clock.pause():  # here, so that other solves start sooner
        from scipy.optimize import minimize

    matrix = start.copy()
    side = len(matrix)

    def measure_shortfall(free_values: np.ndarray) -> tuple[float, np.ndarray]:
        """Write the values into the matrix, and return the objective and its gradient."""
        matrix[is_free] = free_values.view(matrix.dtype)
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        if eigenvalues[0] >= 0:
            return 0.0, np.zeros_like(free_values)
        shortfalls = np.minimum(eigenvalues - TARGET_EIGENVALUE, 0) / TARGET_EIGENVALUE
        multiplicity = 2 - np.eye(side)  # an entry below the diagonal is also the one above it
        gradient = (
            (eigenvectors * shortfalls) @ eigenvectors.conj().T * multiplicity / TARGET_EIGENVALUE
        )
        return shortfalls @ shortfalls / 2, gradient[is_free].view(float)

    max_evaluations = math.ceil(COMPLETION_WORK / max(side, MIN_CHARGED_SIDE) ** 3)
    solution = minimize(
        measure_shortfall,
        matrix[is_free].view(float),
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": max_evaluations, "ftol": MIN_SHORTFALL_GAIN},
    )
    matrix[is_free] = solution.x.view(matrix.dtype)
    return matrix
