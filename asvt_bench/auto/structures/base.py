"""What a declared structure is, and the searches that it may call."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.structures.fitting.parametrised import Parametrised
from asvt_bench.auto.structures.fitting.reporting import structured_search
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterates, Problem

CellName = Callable[[int, int], str]
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rows, columns and values."""


@dataclass(frozen=True)
class Search:
    """`asvt_auto`'s settings, for a structure to fit by."""

    unstructured: Callable[[Problem], Iterates]
    """The search for a low rank alone, at these settings."""
    with_models: Callable[[Problem], Iterates]
    """The same, and then the statistical models."""
    seed: int
    trims: bool
    rank: int | None


class Structure(ABC):
    is_low_rank = True
    """Whether the matrix itself is, so that any solver can be given it."""

    @abstractmethod
    def require(self, A: Operator) -> None:
        """That its shape, and the kind of its measurements, suit this structure."""

    def check(self, A: Sampling, values: np.ndarray, name: CellName) -> None:  # noqa: B027
        """That no observed value contradicts it."""

    def check_fit(  # noqa: B027
        self, A: Sampling, values: np.ndarray, name: CellName, error: float, outliers: np.ndarray
    ) -> None:
        """The same, for what only the size of the noise can tell."""

    def implied(self, A: Sampling, values: np.ndarray) -> Cells | None:
        """The missing entries that the observed ones give away."""
        return None

    @abstractmethod
    def parametrised(
        self, A: Operator, b: np.ndarray
    ) -> tuple[Parametrised, np.ndarray, np.ndarray]:
        """Its matrix of rank 0; the distinct measurements; and which each given one is, or -1."""

    def fit(self, problem: Problem, search: Search) -> Iterates:
        given = self.parametrised(problem.A, problem.b)
        return structured_search(problem, *given, search.trims, search.rank, search.seed)
