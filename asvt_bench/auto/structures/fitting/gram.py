"""A symmetric or Hermitian matrix under a general linear map, held as X = F S F*.

The unknown is the factor F. S is a diagonal of signs, all positive if X is semidefinite. Phase
retrieval is the semidefinite case of rank 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy.linalg

from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS, median_residual
from asvt_bench.auto.search.certificate import MAX_RECOVERY_ERROR
from asvt_bench.auto.structures.fitting.structured_matrix import (
    FREEST_MOVE_RATIO,
    TINY_DIVISOR,
    RowsAndColumns,
    StepSolver,
    StructuredMatrix,
    make_iterative_solver,
)
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator

# A component under this share of the largest is damped as if it were that large.
FAINT_COMPONENT_SHARE = 1e-6


@dataclass
class Gram(StructuredMatrix):
    """The matrix F diag(signs) F*, as measured by the map `A`. F has a column for each sign."""

    A: Operator
    is_semidefinite: bool
    F: np.ndarray
    signs: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        self.rank = len(self.signs)
        self.predictions = self.A(self.estimate())
        if np.iscomplexobj(self.F):
            # Count real unknowns, since such measurements are mostly real, as intensities are.
            self.n_unknowns = 2 * self.F.size - self.rank**2
        else:
            self.n_unknowns = self.F.size - self.rank * (self.rank - 1) // 2

    def estimate(self) -> LowRank:
        return LowRank(self.F * self.signs, self.F.conj())

    def linearise(self, weights: np.ndarray) -> StepSolver:
        """Return an iterative solver for a damped Gauss-Newton step in F.

        `weights` is 1 on the inliers and 0 on the outliers. The step is damped and preconditioned
        by about F* F.
        """
        gram = self.F.conj().T @ self.F
        metric = self.A.gain * (
            gram + FAINT_COMPONENT_SHARE * gram.trace().real * np.eye(self.rank)
        )
        metric = metric * np.outer(self.signs, self.signs)
        inverse_metric = np.linalg.inv(metric)

        def apply_adjoint(residual: np.ndarray) -> np.ndarray:
            return np.asarray(self._hermitian_adjoint(residual * weights) @ self.F * self.signs)

        return make_iterative_solver(
            normal=lambda step: apply_adjoint(self.A(self._change_in_matrix(step))),
            adjoint=apply_adjoint,
            metric=lambda step: step @ metric,
            inverse_metric=lambda step: step @ inverse_metric,
        )

    def take_step(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return replace(self, F=self.F + step)

    def propose_higher_ranks(
        self, residual: np.ndarray, weights: np.ndarray, max_rank: int
    ) -> Iterator[Self]:
        """Add the leading eigenvector of the residual's adjoint, at the length that fits best."""
        # A few large measurements would make a component of their own, and so are clipped.
        limit = OUTLIER_MEDIANS / 2 * median_residual(residual, residual)
        clipped = residual * np.minimum(1, limit / np.maximum(np.abs(residual), TINY_DIVISOR))
        # Intensities are all positive on the identity, so its part is taken out.
        identity = self.A(np.eye(len(self.F))) * weights
        clipped = clipped - identity * np.vdot(identity, clipped).real / _squared_norm(identity)

        eigenvalues, eigenvectors = scipy.linalg.eigh(self._hermitian_adjoint(clipped))
        if self.is_semidefinite or eigenvalues[-1] > -eigenvalues[0]:
            sign = 1.0
            vector = eigenvectors[:, -1:]
        else:
            sign = -1.0
            vector = eigenvectors[:, :1]
        component = self.A(LowRank(vector, vector.conj())) * weights
        length = abs(np.vdot(component, residual).real / _squared_norm(component)) ** 0.5
        yield replace(self, F=np.hstack((self.F, length * vector)), signs=np.r_[self.signs, sign])

    def drop_weakest_component(self, b: np.ndarray, weights: np.ndarray) -> Self:
        """Keep all eigenvalues of the matrix but the weakest."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.estimate().to_dense().astype(self.F.dtype))
        strengths = eigenvalues if self.is_semidefinite else np.abs(eigenvalues)
        kept = np.argsort(-strengths)[: self.rank - 1]
        signs = np.ones(len(kept))
        if not self.is_semidefinite:
            signs[eigenvalues[kept] <= 0] = -1
        F = eigenvectors[:, kept] * np.abs(eigenvalues[kept]) ** 0.5
        return replace(self, F=F, signs=signs)

    def find_unidentifiable(
        self, weights: np.ndarray, rng: np.random.Generator
    ) -> RowsAndColumns | None:
        """Find the rows in which a random move of F cannot be recovered from its measurements.

        Return their indices twice, as rows and as columns, or None if the move is recovered.
        """
        move = rng.standard_normal(self.F.shape)
        if np.iscomplexobj(self.F):
            move = move + 1j * rng.standard_normal(self.F.shape)
        solve = self.linearise(weights)
        recovered, _ = solve(self.A(self._change_in_matrix(move)), 0, MAX_RECOVERY_ERROR**3)
        unseen_by_row = np.linalg.norm(self._change_in_matrix(move - recovered), axis=1)
        if unseen_by_row.max() <= MAX_RECOVERY_ERROR * norm(self.F):
            return None
        rows = np.flatnonzero(unseen_by_row > unseen_by_row.max() / FREEST_MOVE_RATIO)
        return rows, rows

    def _change_in_matrix(self, step: np.ndarray) -> np.ndarray:
        """Return how X changes, to first order, when `step` is added to F."""
        half = (step * self.signs) @ self.F.conj().T
        return np.asarray(half + half.conj().T)

    def _hermitian_adjoint(self, values: np.ndarray) -> np.ndarray:
        """Apply the map's adjoint, and add the conjugate transpose of the result."""
        matrix = self.A.adjoint(values)
        return np.asarray(matrix + matrix.conj().T)


def _squared_norm(vector: np.ndarray) -> float:
    """Return the squared norm as a divisor: 1 takes the place of 0."""
    square = norm(vector) ** 2
    return square if square != 0 else 1
