"""One solver from one start on a published matrix, scored by its best fit of a given rank."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.io

from asvt_bench.harness.downloads import fetch
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.trials import SKIPPED, Record, guarded, warm_up
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Iterate, Problem

LAST_DIGIT = 1e-6  # of the published fits


@lru_cache(maxsize=1)
def measurements(file: str) -> np.ndarray:
    stored = scipy.io.loadmat(fetch(file))
    return np.where(stored["W"] > 0, stored["M"], np.nan).astype(float)


@dataclass(frozen=True)
class FitTrial:
    data: str
    file: str
    rank: int
    best_known: float
    number: int
    seed: int
    solver: SolverSpec
    budget: Budget
    absence: str | None = None
    """What to fetch, if the file was not to be had when the run was planned."""
    is_short = False
    memory, described = 2.0**29, "the vision data"

    @cached_property
    def key(self) -> str:
        parts = (self.data, self.number, self.solver.name, self.solver.options, self.absence)
        text = json.dumps(parts, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def refusal(self) -> str | None:
        solver = self.solver.load()
        return None if solver.is_told_rank({"rank": self.rank}) else f"{solver.name} takes no rank"

    def check(self) -> None:
        self.solver.load().checked(self.solver.options | {"rank": self.rank}, None)

    def run(self) -> Record:
        row: dict[str, Any] = {"solver": self.solver.name, "data": self.data, "rank": self.rank}
        row |= {"trial": self.number, "seed": self.seed, "best_known": self.best_known}
        measures = "n1 n2 ratio re rmse residual found_rank iterations steps seconds"
        row |= dict.fromkeys(measures.split(), math.nan) | {"recovered": False, "timed_out": False}
        return guarded(self.key, row, self._solve)

    def _solve(self) -> Record:
        if reason := self.refusal() or self.absence:
            return {"row": {"status": SKIPPED, "error": reason}, "trace": []}
        (A, b), fits = Sampling.from_dense(measurements(self.file)), [math.inf]

        def has_reached(iterate: Iterate, problem: Problem, seconds: float) -> bool:
            fits.append(norm(b - A(iterate.X) * problem.unit) / math.sqrt(A.size))
            return fits[-1] < self.best_known + LAST_DIGIT

        options = self.solver.options | {"rank": self.rank}
        if self.solver.function is None:
            warm_up(self.solver.name, options.get("tol"), options.get("precision"))
        outcome, _ = self.solver.load().solve(A, b.copy(), options, has_reached, self.budget)
        row = {
            "n1": A.shape[0],
            "n2": A.shape[1],
            "ratio": A.gain,
            "rmse": min(fits),
            "recovered": min(fits) < self.best_known + LAST_DIGIT,
            "residual": outcome.last.residual,
            "found_rank": outcome.X.rank,
            "iterations": len(outcome.history),
            "steps": outcome.steps,
            "status": str(outcome.status),
            "seconds": max(outcome.history.seconds, default=0.0),
            "timed_out": outcome.timed_out,
        }
        return {"row": row, "trace": []}
