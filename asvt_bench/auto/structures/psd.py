"""A positive semidefinite matrix: F F*, and in a covariance a diagonal besides."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.outliers import MEDIANS
from asvt_bench.auto.structures.base import CellName
from asvt_bench.auto.structures.mirrored import ROUNDING, Pairs
from asvt_bench.auto.structures.symmetric import Symmetric
from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status

MARGIN = 1e-5  # the eigenvalue that a completion aims above, so that it gets past 0 in few steps
STUCK = 1e-4  # a step that gains less of the shortfall shows that there is no completion
COMPLETION_WORK = 2e10  # the side cubed, times the decompositions that are tried


class Semidefinite(Symmetric):
    is_definite = True

    def check(self, A: Sampling, values: np.ndarray, name: CellName) -> None:
        super().check(A, values, name)
        diagonal, at = values[A.rows == A.cols], np.abs(values).argmax()
        is_constant = len(diagonal) > 1 and (diagonal == diagonal[0]).all()
        if is_constant and abs(values[at]) > abs(diagonal[0]) * (1 + ROUNDING):
            raise InputError(
                f"{name(A.rows[at], A.cols[at])} holds {values[at]:g}, but in a semidefinite "
                f"matrix with {diagonal[0]:g} on its diagonal no entry is larger than that"
            )

    def check_fit(
        self, A: Sampling, values: np.ndarray, name: CellName, error: float, outliers: np.ndarray
    ) -> None:
        """Noise can take a small variance below 0, and so can one outlier among others."""
        diagonal = np.where(A.rows == A.cols, values.real, 0)
        is_alone = (A.rows == A.cols)[outliers].all()
        if is_alone and diagonal[at := diagonal.argmin()] < -MEDIANS / 2 * error:
            raise InputError(
                f"{name(A.rows[at], A.cols[at])} holds {values[at]:g}, but the diagonal of a "
                "semidefinite matrix is not negative"
            )

    def _finished(self, problem: Problem, last: Iterate) -> Iterate:
        """Without negative eigenvalues. One of full rank keeps the observed values, if any can."""
        A, X, findings = problem.A, last.X, last.findings
        assert isinstance(A, Sampling) and isinstance(X, LowRank)  # noqa: PT018
        if X.rank >= A.shape[0] and (whole := _completed(A, problem.b, X.to_dense())) is not None:
            return replace(last, X=whole)
        X = self._nearest(X)
        positive = np.einsum("ij,ij->j", X.left, X.right).real > 0
        lost = LowRank(X.left[:, ~positive], X.right[:, ~positive]).norm() / A.shape[0]
        last = replace(last, X=LowRank(X.left[:, positive], X.right[:, positive]))
        if not (findings and (accuracy := findings.accuracy)):
            return last
        if lost <= max(accuracy.overall, problem.tol * problem.b_norm / math.sqrt(A.size)):
            return last
        accuracy = accuracy.with_guesses(1, np.full(A.shape[1], lost))
        doubt = "the data has negative eigenvalues, which the estimate leaves out"
        findings = replace(findings, accuracy=accuracy, doubt=doubt)
        return replace(
            last, status=Status.STALLED, held_out_error=accuracy.overall, findings=findings
        )


def _completed(A: Sampling, b: np.ndarray, estimate: np.ndarray) -> LowRank | None:
    """A semidefinite matrix near the estimate that holds the observed values, if one is found."""
    from scipy.optimize import minimize

    pairs, whole, is_free = Pairs.of(A, b), estimate.copy(), np.tri(A.shape[0], dtype=bool)
    whole[pairs.cols, pairs.rows], is_free[pairs.cols, pairs.rows] = pairs.values.conj(), False
    if not (sizes := whole.diagonal().real).min() > 0:
        return None
    whole /= np.outer(sizes := np.sqrt(sizes), sizes)

    def shortfall(free: np.ndarray) -> tuple[float, np.ndarray]:
        whole[is_free] = free.view(whole.dtype)
        values, vectors = np.linalg.eigh(whole)  # it reads the lower triangle
        short = np.minimum(values - MARGIN, 0) * (values[0] < 0) / MARGIN
        slope = (vectors * short) @ vectors.conj().T * (2 - np.eye(len(whole))) / MARGIN
        return short @ short / 2, slope[is_free].view(float)

    if is_free.any():
        limits = {"maxfun": math.ceil(COMPLETION_WORK / max(len(whole), 200) ** 3), "ftol": STUCK}
        start = whole[is_free].view(float)
        shortfall(minimize(shortfall, start, jac=True, method="L-BFGS-B", options=limits).x)
    values, vectors = np.linalg.eigh(whole)
    factor = sizes[:, None] * vectors * values.clip(0) ** 0.5
    return LowRank(factor, factor.conj()) if values[0] > -(ROUNDING**2) * len(whole) else None
