"""A search for the hardest of a row of trials that a solver recovers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from asvt_bench.harness.trials import Trial


def bisection(ladder: Sequence[Trial]) -> Trial:
    """Its first trial. The ladder runs from the easiest to the hardest."""
    middle = (len(ladder) - 1) // 2

    def then(row: dict[str, Any]) -> Trial | None:
        rest = ladder[middle + 1 :] if row["recovered"] else ladder[:middle]
        return bisection(rest) if rest else None

    return replace(ladder[middle], then=then)
