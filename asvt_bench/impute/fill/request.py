"""What a user asks of a fill, besides the data: the solver, its options, and a few settings."""

from dataclasses import dataclass, replace
from typing import Any

from asvt_bench.auto.with_models import solve_with_models_alone
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.solvers.solver import Solver

AUTO = "auto"
EMPTY_LINES = (AUTO, "levels", "missing")

ASVT_AUTO = SOLVERS["asvt_auto"]
# Its statistical models, without its search for an exact fit.
MODELS_ALONE = replace(ASVT_AUTO, method=solve_with_models_alone, centres_tolerance=False)


@dataclass(frozen=True)
class Request:
    """A solver and how to use it. `bounds`, `progress` and `empty_lines` are as in `complete`."""

    solver: Solver
    options: dict[str, Any]
    bounds: Any = AUTO
    progress: bool = False
    empty_lines: str = AUTO
    budget: Budget | None = None
    """A benchmark's limits on the main solve."""

    @property
    def has_auto_bounds(self) -> bool:
        return isinstance(self.bounds, str) and self.bounds == AUTO

    @property
    def has_user_bounds(self) -> bool:
        return self.bounds is not None and not self.has_auto_bounds

    @property
    def structure_name(self) -> str | None:
        return self.solver.declared_structure(self.options)
