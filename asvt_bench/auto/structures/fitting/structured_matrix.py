"""What the search asks of a structure's parameters, and two ways to solve for a step in them.

A step is the Levenberg-Marquardt step. With the Jacobian J of the predicted measurements, their
residual r and a positive definite metric M, it solves (J* J + damping M) step = J* r.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from asvt_bench.linalg.krylov import Map, solve_by_cg
from asvt_bench.linalg.lowrank import LowRank

MAX_INNER_STEPS = 3000  # enough for a long thin network, whose slowest bends converge last
TINY_DIVISOR = 1e-300  # takes the place of a divisor that is 0
FREEST_MOVE_RATIO = 10  # a row is unidentifiable if it can move over 1/10 as much as the freest

StepSolver = Callable[[np.ndarray, float, float], tuple[np.ndarray, int]]
"""Maps (residual, damping, tolerance) to the step, and the number of inner steps that it took."""
RowsAndColumns = tuple[np.ndarray, np.ndarray]
"""The indices of some rows, and those of some columns."""


class TrialGap(NamedTuple):
    """Measurements that, once hidden, are as hard to predict as the remotest missing entries."""

    measurements: np.ndarray
    share: float
    """The share of the missing entries that are about so remote."""


class StructuredMatrix(ABC):
    """One matrix of a structure, held as that structure's parameters. It is never changed.

    In all methods, `b` holds the measurements to fit, and `weights` is 0 on those that are left
    out as outliers and 1 on the others.
    """

    rank: int
    predictions: np.ndarray
    """Its own values of the measurements."""
    n_unknowns: int
    """Its degrees of freedom: real ones if the measurements are real, and else complex ones."""
    selection_gain: float = 0.0
    """The noise variances that its components have gained by being the best of many tried."""
    patience: int = 0
    """The number of first steps in which a small gain is no sign of convergence."""

    @abstractmethod
    def estimate(self) -> LowRank:
        """Return the matrix that the parameters describe."""

    @abstractmethod
    def linearise(self, weights: np.ndarray) -> StepSolver:
        """Linearise the predictions here, and return the function that solves for a step."""

    @abstractmethod
    def take_step(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        """Return the matrix whose parameters are these plus `step`."""

    @abstractmethod
    def propose_higher_ranks(
        self, residual: np.ndarray, weights: np.ndarray, max_rank: int
    ) -> Iterator[Self]:
        """Yield starting points of a higher rank, the likeliest first."""

    @abstractmethod
    def drop_weakest_component(self, b: np.ndarray, weights: np.ndarray) -> Self:
        """Return a starting point whose rank is one lower."""

    @abstractmethod
    def find_unidentifiable(
        self, weights: np.ndarray, rng: np.random.Generator
    ) -> RowsAndColumns | None:
        """Find where another matrix of this rank, with the same measurements, differs.

        Return None if there is no such matrix.
        """

    # A structure need not have the methods below. None means that it has nothing to offer.

    def propose_restart(self, b: np.ndarray, weights: np.ndarray, rank: int | None) -> Self | None:
        """Make a costlier, independent starting point, for a search that has ended in doubt.

        `rank` is the rank that the user has given, if any.
        """
        return None

    def propose_jump(self, b: np.ndarray, weights: np.ndarray) -> Self | None:
        """Move some parameters further than a descent could, to escape a local minimum."""
        return None

    def find_ambiguous(
        self, b: np.ndarray, weights: np.ndarray, noise: float
    ) -> RowsAndColumns | None:
        """Find where a distant matrix differs that fits as well, within this level of noise."""
        return None

    def confirm_outliers(self, suspects: np.ndarray, residual_sizes: np.ndarray) -> np.ndarray:
        """Keep those suspects that no slowly converging part of the fit explains.

        `suspects` are the indices of the measurements far above the median residual.
        """
        return suspects

    def choose_trial_gap(self) -> TrialGap | None:
        """Choose measurements to hide, in order to learn the error far from all samples."""
        return None


def make_direct_solver(jacobian: np.ndarray) -> StepSolver:
    """Make a dense solver, for few unknowns. Marquardt's metric damps each by its own curvature."""
    gram = jacobian.conj().T @ jacobian
    curvatures = gram.diagonal().real
    metric = np.diag(np.where(curvatures > 0, curvatures, 1))

    def solve(residual: np.ndarray, damping: float, tol: float) -> tuple[np.ndarray, int]:
        gradient = (residual.conj() @ jacobian).conj()
        return np.linalg.solve(gram + damping * metric, gradient), 1

    return solve


def make_iterative_solver(
    *, normal: Map, adjoint: Map, metric: Map, inverse_metric: Map
) -> StepSolver:
    """Make a solver that uses conjugate gradients.

    `normal` applies J* J, and `adjoint` applies J*. `metric` is a rough form of `normal`: it damps
    the step, and its inverse is the preconditioner.
    """

    def solve(residual: np.ndarray, damping: float, tol: float) -> tuple[np.ndarray, int]:
        def apply_damped(step: np.ndarray) -> np.ndarray:
            return np.asarray(normal(step) + damping * metric(step))

        return solve_by_cg(apply_damped, adjoint(residual), tol, MAX_INNER_STEPS, inverse_metric)

    return solve
