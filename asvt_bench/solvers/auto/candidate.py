"""What the searches for an exact fit hand on."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterate, Problem

Found = TypeVar("Found")
OUTLIER_FLOOR = 25  # times `tol`: a dropped faint component leaves single cells that far off


@dataclass(frozen=True)
class Candidate:
    X: LowRank
    residual: np.ndarray
    """On every measurement, but zero on those set aside."""
    aside: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The measurements taken for gross errors."""
    polished: bool = False
    exact: bool = False
    """Whether it has passed `is_exact` already."""

    def weights(self) -> np.ndarray:
        weights = np.ones(len(self.residual))
        weights[self.aside] = 0
        return weights


Search = Generator[Iterate, None, Candidate | None]


class Ledger:
    """Work that has no iterate of its own. It is charged to the next, so that budgets see it."""

    def __init__(self) -> None:
        self.owed = 0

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


def honest_norm(problem: Problem, aside: np.ndarray) -> float:
    """|b| without the gross errors, which would otherwise loosen the tolerance."""
    return norm(np.delete(problem.b, aside)) or problem.b_norm if len(aside) else problem.b_norm


def outlier_floor(problem: Problem, aside: np.ndarray) -> float:
    resolution = max(problem.tol, 8 * float(np.finfo(problem.b.dtype).eps))
    return OUTLIER_FLOOR * resolution * honest_norm(problem, aside) / problem.A.size**0.5
