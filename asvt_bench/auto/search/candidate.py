"""What the searches for a low-rank fit hand on."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from asvt_bench.auto.factored.fit import CAREFUL_RANK, Fit
from asvt_bench.auto.factored.outliers import MEDIANS, gross_errors, median_residual
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate, Problem

Found = TypeVar("Found")
Step = TypeVar("Step")
GAIN = 0.02  # of the error: less is not worth another round
PLATEAU = 0.9  # what still leaves so much of its error has come roughly to rest
TRIED_RANKS = 3  # beyond the best, where the noise edge is no guide
OUTLIER_FLOOR = 25  # times the resolution: the largest cells are rounded that much worse


@dataclass(frozen=True)
class Candidate:
    X: LowRank
    residual: np.ndarray
    """On every measurement, but zero on those set aside."""
    outliers: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The measurements taken for gross errors."""
    polished: bool = False
    """Whether its residual has come to rest."""
    exact: bool = False
    """Whether it has passed `is_exact` already."""

    @classmethod
    def of(cls, fit: Fit | None) -> Self | None:
        return cls(fit.X, fit.residual, fit.held, True) if fit and fit.rank else None

    @classmethod
    def zero(cls, problem: Problem) -> Self:
        return cls(problem.zero(), problem.b, polished=True)

    def weights(self) -> np.ndarray:
        weights = np.ones(len(self.residual))
        weights[self.outliers] = 0
        return weights

    def spare(self, A: Operator) -> int:
        """The measurements beyond the unknowns, and at least one."""
        return max(A.size - len(self.outliers) - A.degrees_of_freedom(self.X.rank), 1)

    def noise(self, A: Operator) -> float:
        """Its standard deviation."""
        return norm(self.residual) / math.sqrt(self.spare(A))

    def as_fit(self, problem: Problem) -> Fit:
        return Fit.at(self.X, problem.A, problem.b, self.outliers)


Search = Generator[Iterate, None, Candidate | None]


class WorkCounter:
    """Work that has no iterate of its own. It is charged to the next, so that budgets see it."""

    def __init__(self) -> None:
        self.owed = 0
        self.work, self.allowed = 0.0, math.inf
        """What Gauss-Newton steps have cost so far, and what they may: samples times rank."""

    @property
    def is_spent(self) -> bool:
        return self.work > self.allowed

    def charged(self, samples: int, iterate: Iterate) -> Iterate:
        assert isinstance(iterate.X, LowRank)
        # A higher rank is not charged more, or no large matrix could afford one.
        self.work += iterate.steps * samples * min(iterate.X.rank, CAREFUL_RANK)
        return iterate

    def settled(self, iterate: Iterate) -> Iterate:
        owed, self.owed = self.owed, 0
        return replace(iterate, steps=iterate.steps + owed)

    def result_of(self, search: Generator[Iterate, None, Found]) -> Found:
        """Runs a search whose iterates are not shown."""
        while True:
            try:
                steps = next(search).steps
            except StopIteration as stop:
                return stop.value
            self.owed += steps


def inlier_norm(problem: Problem, outliers: np.ndarray) -> float:
    """|b| without the gross errors, which would otherwise loosen the tolerance."""
    return (
        norm(np.delete(problem.b, outliers)) or problem.b_norm if len(outliers) else problem.b_norm
    )


def outlier_floor(problem: Problem, outliers: np.ndarray, tol: float | None = None) -> float:
    """The least miss that can be gross: far above the rounding, or else that `tol`."""
    resolution = max(tol or rounding(problem), 8 * float(np.finfo(problem.b.dtype).eps))
    return OUTLIER_FLOOR * resolution * inlier_norm(problem, outliers) / problem.A.size**0.5


def rounding(problem: Problem) -> float:
    """The share of the data's norm that counts as nil. At the default `tol`, single precision's."""
    return max(min(max(problem.tol / 2000, 1e-13), 1e-7), problem.input_rounding)


def is_nil(problem: Problem, fit: Candidate) -> bool:
    return norm(fit.residual) <= rounding(problem) * inlier_norm(problem, fit.outliers)


def outlier_limit(problem: Problem, fit: Candidate) -> float:
    return max(
        MEDIANS * median_residual(fit.residual, problem.b), outlier_floor(problem, fit.outliers)
    )


def screened(
    problem: Problem,
    X: LowRank,
    outliers: np.ndarray,
    trims: bool,
    misses: np.ndarray | None = None,
) -> Candidate:
    """X with its residual, which is `misses` if known. If `trims`, errors are set aside afresh."""
    residual = problem.b - problem.A(X) if misses is None else misses.copy()
    if trims:
        outliers = gross_errors(
            problem.A, residual, problem.b, X.rank, outlier_floor(problem, outliers)
        )
    residual[outliers] = 0
    return Candidate(X, residual, outliers)


def passed_through(
    search: Generator[Step, None, Found], function: Callable[[Step], Iterate]
) -> Generator[Iterate, None, Found]:
    """`map`, which keeps what the search returns."""
    while True:
        try:
            iterate = next(search)
        except StopIteration as stop:
            return stop.value
        yield function(iterate)


def shown_as(
    search: Generator[Iterate, None, Found], turned: Callable[[Any], LowRank]
) -> Generator[Iterate, None, Found]:
    """The same search, with each iterate's estimate turned."""
    return passed_through(search, lambda iterate: replace(iterate, X=turned(iterate.X)))
