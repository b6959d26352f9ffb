"""The interface of a declared structure: how it checks the data, and how it is fitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.structures.fitting.reporting import StructuredProblem, solve_structured
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.structures import require_map_suits_structure

CellNamer = Callable[[int, int], str]
"""Names the cell in a row and a column, as the user knows it."""
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The rows, the columns and the values of some cells."""


@dataclass(frozen=True)
class StructureSettings:
    """The settings of `asvt_auto`, and its unstructured solvers at those settings."""

    solve_low_rank: Callable[[Problem], Iterates]
    """The search for a low rank alone."""
    solve_with_models: Callable[[Problem], Iterates]
    """The same, and then the statistical models."""
    seed: int
    robust: bool
    """Whether outliers may be left out."""
    rank: int | None
    """The rank that the user has given, or None if it is to be found."""


class Structure(ABC):
    """Something that is known of a matrix beforehand. Its checks raise `InputError`."""

    name: str
    """The value of the option `structure` that declares it."""

    def require_suitable_map(self, A: Operator) -> None:
        """Refuse a map whose shape, or whose kind of measurement, does not suit this structure."""
        require_map_suits_structure(A, self.name)

    def check_observed_values(self, A: Sampling, values: np.ndarray, name_cell: CellNamer) -> None:  # noqa: B027
        """Refuse observed values that contradict this structure."""

    def check_fit(  # noqa: B027
        self,
        A: Sampling,
        values: np.ndarray,
        name_cell: CellNamer,
        error: float,
        outliers: np.ndarray,
    ) -> None:
        """Refuse observed values that contradict it by more than a fit's noise can explain.

        `error` is the fit's estimated error, and `outliers` are indices into `values`.
        """

    def find_implied_cells(self, A: Sampling, values: np.ndarray) -> Cells | None:
        """Return the missing cells that follow from the observed ones, or None if none can."""
        return None

    @abstractmethod
    def parametrise(self, A: Operator, b: np.ndarray) -> StructuredProblem:
        """Restate the problem A(X) = b in this structure's parameters."""

    def fit(self, problem: Problem, search: StructureSettings) -> Iterates:
        """Solve the problem with a matrix of this structure. The last iterate has a status."""
        structured = self.parametrise(problem.A, problem.b)
        return solve_structured(
            problem, structured, robust=search.robust, rank=search.rank, seed=search.seed
        )


def describe_entry(
    A: Sampling, values: np.ndarray, index: int | np.intp, name_cell: CellNamer
) -> str:
    """Say which cell holds values[index], for an error message."""
    return f"{name_cell(A.rows[index], A.cols[index])} holds {values[index]:g}"
