"""The parts that `asvt_auto` once had, under their old names. Each calls what does its job now."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.factored.fit import Fit
from asvt_bench.factored.gross import NONE, has_heavy_tails
from asvt_bench.factored.probe import leaves_spare
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.models.protocol import Level
from asvt_bench.models.selection import Prediction, contest
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.auto import inexact, judgement, reporting, search
from asvt_bench.solvers.auto.candidate import Candidate, Ledger, Search, honest_norm, outlier_floor
from asvt_bench.solvers.auto.descent import FallingThreshold
from asvt_bench.solvers.auto.growth import Block, from_block
from asvt_bench.solvers.auto.judgement import Found
from asvt_bench.solvers.auto.polish import polished
from asvt_bench.solvers.auto.regression import LineFitter, freed
from asvt_bench.solvers.auto.scaling import Scaled, in_double
from asvt_bench.solvers.problem import Iterate, Iterates, Problem

ALLOWED_ERROR, EVIDENT, Judgement = judgement.ALLOWED_ERROR, judgement.EVIDENT, search.Judgement
FAINT, GAP, RICH = 5, 3, 20


def _doubled(problem: Problem) -> Scaled:
    return in_double(Scaled.unchanged(replace(problem, values=None)))


@dataclass(frozen=True)
class Exact:
    fit: Candidate
    loose: tuple[np.ndarray, np.ndarray] | None = None


class ExactSearch:
    def __init__(
        self, problem: Problem, trims: bool, rng: np.random.Generator, ledger: Ledger | None = None
    ) -> None:
        self.problem, self._given = problem, (trims, rng, ledger or Ledger())
        self.at_rest: Fit | None = None

    def run(self) -> Generator[Iterate, None, Exact | None]:
        problem = replace(self.problem, values=None)
        steps = search.LowRankSearch(problem, Scaled.unchanged(problem), *self._given).run()
        if (found := (yield from steps)) is None:
            return None
        fit = Fit.at(found.scales.restored(found.fit.X), problem.A, problem.b, found.fit.aside)
        if found.exact:
            return Exact(Candidate(fit.X, fit.residual, fit.held), found.loose)
        self.at_rest = fit
        return None


class Descent(FallingThreshold):
    """It also sets gross errors aside, which is now the refinement's job."""

    met_tol = False

    def run(self, hasty: bool = False) -> Search:
        problem, found = self.problem, (yield from super().run(hasty or self._trims))
        if self.paused and self._trims and has_heavy_tails(self.fit.residual, self.fit.b):
            search = ExactSearch(problem, True, np.random.default_rng(0))
            if exact := (yield from search.run()):
                found, self.paused = exact.fit, False
                self.fit = found.as_fit(problem)
        if self.paused and not hasty:
            found = yield from super().run()
        self.met_tol = found is not None and (
            norm(found.residual) <= problem.tol * honest_norm(problem, found.aside)
        )
        return found


def sketch_of(A: Operator) -> Pattern | None:
    if not isinstance(A, Sampling) or A.size < 72_000:
        return None
    wanted = max(A.size / 12, 12_000, 60 * A.size / min(A.shape))
    return A.pattern.leading(int(wanted)) if wanted < A.size / 3 else None


def of_exact(problem: Problem, scales: Scaled, exact: Exact, steps: int) -> Iterate:
    unique = exact.loose is None
    found = Found(scales, replace(exact.fit, exact=True), True, True, unique, unique, exact.loose)
    return replace(reporting.of_fit(problem, found, np.random.default_rng(0)), steps=steps)


def best_prediction(
    problem: Problem, scales: Scaled, at_rest: Fit | None, trims: bool, seed: int
) -> Iterates:
    fit = Candidate.of(at_rest)
    found = Found(in_double(scales), fit) if fit else None
    return inexact.competed(problem, found, 0.0, trims, seed)


def grown(problem: Problem, block: Block, trims: bool) -> Search:
    start = from_block(_doubled(problem), block, trims, ledger := Ledger())
    yield Iterate(problem.zero(), 1.0, steps=ledger.owed)
    return (yield from polished(problem, start.X, start.aside, trims)) if start else None


def regressed(
    problem: Problem,
    factors: list[np.ndarray],
    side: int,
    joining: np.ndarray,
    known: np.ndarray,
    trims: bool,
) -> np.ndarray:
    own = [factor.astype(float) for factor in factors]
    own[1 - side][~known] = 0
    limit = outlier_floor(problem, NONE, problem.tol) if trims else math.inf
    LineFitter(_doubled(problem).problem, own, 0.0, limit).fit(side, joining)
    return own[side][joining]


def with_strays_refitted(problem: Problem, X: LowRank, residual: np.ndarray) -> LowRank | None:
    fit = Candidate(X, residual)
    return None if (moved := freed(_doubled(problem).problem, fit, Ledger())) is fit else moved.X


@dataclass(frozen=True)
class PlusNoise:
    A: Operator
    b: np.ndarray
    start: LowRank
    name: str = "noise"

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        problem = Problem(self.A, self.b, 1.0, 2e-4, 1)
        X = (ledger := Ledger()).result_of(polished(problem, self.start, held, False)).X
        yield Level((self.b - self.A(X))[held], lambda: X, ledger.owed)


def predicted(
    A: Operator, b: np.ndarray, start: LowRank | None, seed: int
) -> Generator[int, None, Prediction | None]:
    return contest(A, b, PlusNoise(A, b, start) if start and start.rank else None, False, seed)


def beyond_range(
    starts: np.ndarray, order: np.ndarray, values: np.ndarray, multiple: float
) -> np.ndarray:
    beyond = np.zeros(len(order), bool)
    for first, end in itertools.pairwise(starts):
        own = values[order[first:end]]
        if len(some := np.sort(own[:: 1 + len(own) // 200])) >= 8:
            low, high = some[1 + len(some) // 10], some[-2 - len(some) // 10]
            reach = multiple * (high - low) if high > low else np.inf
            beyond[first:end] = (own < low - reach) | (own > high + reach)
    return beyond


# By module. The numbers can still be read, and steer nothing.
RETIRED: dict[str, dict[str, Any]] = {
    "factored.line_search": {"sketch_of": sketch_of},
    "factored.probe": {
        "has_samples_to_spare": lambda fit: leaves_spare(fit.A, fit.rank),
    },
    "models.validator": {"WANTED_HELD": 2500, "MOST_HELD": 100_000, "LEAST_WEIGHT": 0.05},
    "solvers.auto.propagation": {"MOST_RANK": 20, "LEAST_NOISE": 1e-8, "USELESS": 0.98}
    | {"PATIENCE": 2},
    "linalg.line_kernels": {"beyond_range": beyond_range},
    "models.screening": {"UNLIKELY": 0.1, "APART": 2, "FAR": 3, "COMMON": 0.25},
    "models.selection": {"predicted": predicted, "CONCAVITIES": (0.0, 0.25, 1.0), "GAP": 1.5}
    | {"NARROW": 100, "FACTORABLE": 30, "TALL": 2, "MOSTLY_SEEN": 0.65},
    "models.shrinkage": {
        "PlusNoise": PlusNoise,
        "NOISE_CONCAVITIES": (0.7, 1.5, 4),
        "NOISE_STEPS": 40,
    },
    "solvers.auto.descent": {"Descent": Descent, "SWEPT": 0.5, "RETRY": 0.03, "PROGRESS": 0.9}
    | {"LAGGING": 4, "ECHO": 0.5, "INVISIBLE": 0.2},
    "solvers.auto.growth": {"grown": grown},
    "solvers.auto.inexact": {"best_prediction": best_prediction},
    "solvers.auto.polish": {"HALVINGS": 6, "DAMPING": 0.3, "SETTLED": 0.1, "STUCK": 0.9},
    "solvers.auto.regression": {
        "regressed": regressed,
        "with_strays_refitted": with_strays_refitted,
    }
    | {"REWEIGHTINGS": 20, "STRAY": 25},
    "solvers.auto.reporting": {"of_exact": of_exact},
}
