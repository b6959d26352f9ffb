"""Marks a solver's name, in tables and figures, with what it is told that a user would not know."""

from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.style import CHOSEN_RANK, TOLD_BOUND, TOLD_RANK, mark_language
from asvt_bench.solvers.registry import SOLVERS


def mark_solver_name(spec: SolverSpec, best_fit: bool = False, has_rank: bool = True) -> str:
    """Return the solver's name with its marks, as in "niht (told the rank)".

    `best_fit` says that the task is a fit of a given rank, which is then also told to a solver that
    could find it. `has_rank` is false for real data, which has no true rank. A user's code is not
    loaded, since that of a stored run may be gone.
    """
    name = mark_language(spec.name, spec.language)
    built_in = SOLVERS.get(spec.base_name or "")
    if built_in is None:
        needs_rank = bool(spec.needs.get("needs_rank"))
        needs_bound = False
        finds_rank = False
    else:
        needs_rank = built_in.needs_rank
        needs_bound = built_in.needs_bound
        finds_rank = built_in.finds_rank

    is_rank_chosen = needs_rank and not has_rank and spec.options.get("rank") is None
    if is_rank_chosen and needs_bound:
        return name + CHOSEN_RANK + " (told an outlier bound)"
    if is_rank_chosen:
        return name + CHOSEN_RANK
    if needs_bound:
        return name + TOLD_BOUND
    is_told_rank = needs_rank or (best_fit and finds_rank)
    return name + TOLD_RANK if is_told_rank else name
