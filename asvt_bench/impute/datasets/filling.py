"""Fills the missing entries of a split, by a solver as `complete` would run it, or by a peer."""

import math
import os
import warnings
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from asvt_bench.errors import UndeterminedWarning
from asvt_bench.harness.tasks import Attempt
from asvt_bench.impute.datasets.peers import Peer
from asvt_bench.impute.datasets.splits import Split, make_long_frame
from asvt_bench.impute.fill.table import solve_table
from asvt_bench.impute.tables.observations import Observations, observe
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status
from asvt_bench.system import clock

VALIDATION_SHARE = 0.2  # of the seen cells, on which a rank is chosen: one fold of five
RANK_GROWTH = 1.2  # every rank up to 10; beyond, the error changes little from one to the next
PATIENCE = 3  # ranks in a row that are no better, since a fit can fail at one by chance


@dataclass(frozen=True)
class SeenData:
    """The seen part of a split, read as `complete` reads a user's data."""

    observed: Observations
    table: TypedTable | None
    """None for sparse data, and where the split knows the rows' and columns' times already."""

    @classmethod
    def from_split(cls, split: Split) -> Self:
        """Read a copy of the split's seen entries, so that no solver can change them."""
        matrix = split.orient_for_solver(split.seen).copy()
        table = to_typed_table(make_long_frame(matrix) if split.has_keys else matrix)
        observed = replace(observe(table, warns=False), axes=split.axes)
        if split.axes is not None or split.is_sparse:
            return cls(observed, table=None)
        return cls(observed, table)


def fill_by_solver(
    spec: SolverSpec, data: SeenData, options: dict[str, Any], budget: Budget
) -> Attempt:
    """Complete the data with a solver. The attempt's estimate is a `Result`."""
    solver = spec.load()
    start = clock.now()
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solve_table(solver, data.observed, dict(options), data.table, budget=budget)
    seconds = clock.now() - start
    if spec.file:  # in another language, only the time of the function itself counts
        seconds = max(result.history.seconds, default=0)
    timed_out = result.status is Status.TIMED_OUT
    if timed_out:
        seconds = result.history.seconds[-1]
    else:  # the time may have run out in the steps that follow the solver's own
        _require_in_time(seconds, budget)

    reported = {
        "iterations": result.iterations,
        "residual": result.residual,
        "found_rank": result.rank,
        "status": str(result.status),
        "seconds": seconds,
        "model": result.model if result.model else "",
        "timed_out": timed_out,
    }
    if result.held_out_error is not None:
        reported["held_out_error"] = result.held_out_error
        categories = [warning.category for warning in caught]
        reported["warned"] = any(issubclass(kind, UndeterminedWarning) for kind in categories)
    return Attempt(result, reported)


def fill_at_chosen_rank(
    spec: SolverSpec,
    split: Split,
    data: SeenData,
    options: dict[str, Any],
    budget: Budget,
    rng: np.random.Generator,
) -> Attempt:
    """Complete the data with a solver that must be told a rank, where none is known.

    The rank is the one that best predicts some of the seen cells from the rest. The time that
    choosing it takes counts as the solver's.
    """
    validation = split.hold_out(VALIDATION_SHARE, rng, in_deviations=bool((split.units != 1).any()))
    errors: dict[int, float] = {}
    seconds_used = 0.0

    def fill_at(rank: int, seen_data: SeenData) -> Attempt:
        remaining = replace(budget, seconds=budget.seconds - seconds_used)
        return fill_by_solver(spec, seen_data, options | {"rank": rank}, remaining)

    rank = 1
    while rank <= min(data.observed.A.shape):
        attempt = fill_at(rank, SeenData.from_split(validation))
        if attempt.reported["timed_out"]:
            raise clock.OutOfTime("its time ran out while its rank was chosen")
        seconds_used += attempt.reported["seconds"]
        errors[rank] = validation.measure_error(validation.pick_scored_values(attempt.estimate))
        best_rank = min(errors, key=lambda tried: errors[tried])
        ranks_since_best = [tried for tried in errors if tried > best_rank]
        if len(ranks_since_best) == PATIENCE:
            break
        rank = max(rank + 1, int(RANK_GROWTH * rank))

    attempt = fill_at(best_rank, data)
    attempt.reported["given_rank"] = best_rank
    attempt.reported["seconds"] += seconds_used
    return attempt


def fill_by_peer(peer: Peer, split: Split, budget: Budget) -> Attempt:
    """Fill the split with a peer, silently. The attempt's estimate is an array."""
    with clock.limit_solve_time(budget.seconds):
        start = clock.now()
        clock.set_estimate_deadline(budget.seconds)
        with (
            warnings.catch_warnings(action="ignore"),
            open(os.devnull, "w") as nowhere,
            redirect_stderr(nowhere),
        ):
            fill = split.orient_for_solver(split.find_best_peer_fill(peer))
        clock.set_estimate_deadline(math.inf)
        seconds = clock.now() - start
    _require_in_time(seconds, budget)
    return Attempt(fill, {"status": "", "seconds": seconds})


def _require_in_time(seconds: float, budget: Budget) -> None:
    if seconds > budget.seconds:
        raise clock.OutOfTime(f"it took {seconds:.3g} s, over its time limit")
