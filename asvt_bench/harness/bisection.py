"""A search for the hardest of a row of trials that a solver recovers."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.trials import Record, Trial


@dataclass(frozen=True)
class Bisection:
    ladder: tuple[Trial, ...]
    """One solver's, from the easiest to the hardest."""
    is_short = False

    @property
    def solver(self) -> SolverSpec:
        return self.ladder[0].solver

    @property
    def number(self) -> int:
        return self.ladder[0].number

    @cached_property
    def key(self) -> str:
        return hashlib.sha256("".join(t.key for t in self.ladder).encode()).hexdigest()[:24]

    @property
    def memory(self) -> float:
        return self.ladder[0].memory

    @property
    def described(self) -> str:
        return self.ladder[0].described

    def refusal(self) -> str | None:
        return self.ladder[0].refusal()

    def check(self) -> None:
        self.ladder[0].check()

    def run(self) -> Record:
        """The last solve's record, with the others' rows as `earlier`."""
        passed, failed, rows = -1, len(self.ladder), []
        while failed - passed > 1:
            middle = (passed + failed) // 2
            rows.append(self.ladder[middle].run()["row"])
            passed, failed = (middle, failed) if rows[-1]["recovered"] else (passed, middle)
        return {"key": self.key, "row": rows[-1], "trace": [], "earlier": rows[:-1]}
