"""Searches by bisection for the hardest of a series of trials that a solver recovers."""

from collections.abc import Sequence
from dataclasses import replace

from asvt_bench.harness.records import Row
from asvt_bench.harness.trials import Trial


def start_bisection(ladder: Sequence[Trial]) -> Trial:
    """Return the first trial of a search over `ladder`, which runs from easiest to hardest.

    That is the middle one. Its `choose_next` goes on in the harder half if it is recovered, and in
    the easier half if not.
    """
    middle = (len(ladder) - 1) // 2

    def choose_next(row: Row) -> Trial | None:
        remaining = ladder[middle + 1 :] if row["recovered"] else ladder[:middle]
        return start_bisection(remaining) if remaining else None

    return replace(ladder[middle], choose_next=choose_next)
