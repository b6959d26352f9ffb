"""A solver's name as it is shown, with what it is told that a user would not know."""

from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.style import CHOSEN_RANK, TOLD_BOUND, TOLD_RANK, in_language
from asvt_bench.solvers.registry import SOLVERS


def marked(spec: SolverSpec, best_fit: bool = False, has_rank: bool = True) -> str:
    """`has_rank` is false for real data. Nothing is loaded."""
    name, solver = in_language(spec.name, spec.language), SOLVERS.get(spec.method or "")
    needs_rank = solver.needs_rank if solver else spec.needs.get("needs_rank")
    needs_bound = solver and solver.needs_bound
    if needs_rank and not has_rank and spec.options.get("rank") is None:
        return name + CHOSEN_RANK + " (told an outlier bound)" * bool(needs_bound)
    is_told = needs_rank or (best_fit and solver and solver.finds_rank)
    return name + (TOLD_BOUND if needs_bound else TOLD_RANK * bool(is_told))
