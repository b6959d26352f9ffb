"""Chooses among inexact models by their error on held-out measurements."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.covariance import covariance_path, is_narrow
from asvt_bench.solvers.auto.exact import NOTHING_HELD, leaves_white_noise, stands_clear
from asvt_bench.solvers.auto.fit import Fit
from asvt_bench.solvers.auto.paths import Stage, at_noise_path, centred_top, shrinkage_path
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status

Path = Callable[[np.ndarray], Iterator[Stage]]

WANTED_HELD = 1500  # small data is cross-validated until about this many entries were held out
MAX_FOLDS = 5
MAX_HELD = 100_000
CONCAVITIES = (0.0, 0.25, 1.0)


@dataclass(frozen=True)
class Candidate:
    model: str
    path: Path
    level: int
    squared_errors: np.ndarray

    @property
    def mean_square(self) -> float:
        return float(self.squared_errors.mean())


def _folds(m: int, rng: np.random.Generator) -> list[np.ndarray]:
    size = min(max(m // 10, 1), MAX_HELD)
    count = min(-(-WANTED_HELD // size), MAX_FOLDS, m)
    return list(np.sort(rng.choice(m, (count, size), replace=False)))


def _paths(problem: Problem, at_noise: Fit | None) -> list[tuple[str, Path]]:
    A, b = problem.A, problem.b
    paths: list[tuple[str, Path]] = []
    if at_noise and A.size >= 1.2 * A.degrees_of_freedom(at_noise.rank) > 0:
        paths.append(("noise", partial(at_noise_path, at_noise)))
        well_sampled = isinstance(A, Sampling) and A.thinnest >= max(20, 2 * at_noise.rank)
        if well_sampled and leaves_white_noise(at_noise):
            return paths
    top = centred_top(A, b)
    paths += [("shrinkage", partial(shrinkage_path, A, b, c, top)) for c in CONCAVITIES]
    if isinstance(A, Sampling) and is_narrow(A):
        paths.append(("covariance", partial(covariance_path, A, b)))
    return paths


def _iterate(problem: Problem, stage: Stage, model: str) -> Iterate:
    residual = math.hypot(math.sqrt(stage.loss), norm(stage.held_residual)) / problem.b_norm
    return Iterate(stage.X, residual, model=model)


def _best_level(
    problem: Problem, model: str, path: Path, folds: list[np.ndarray]
) -> Generator[Iterate, None, Candidate]:
    """Walk a path on all folds in step, until the held-out error has stopped falling."""
    walks = [path(held) for held in folds]
    best: Candidate | None = None
    level = idle = 0
    while idle < 2:
        errors = []
        for walk in walks:
            for stage in walk:
                yield _iterate(problem, stage, model)
                if stage.settled:
                    errors.append(stage.held_residual.astype(float) ** 2)
                    break
        if len(errors) < len(walks):
            break
        here = Candidate(model, path, level, np.concatenate(errors))
        idle = 0 if best is None or here.mean_square < 0.995 * best.mean_square else idle + 1
        if level < 3:
            idle = min(idle, 1)  # the first components enter too shrunken to show their worth
        if best is None or here.mean_square < best.mean_square:
            best = here
        level += 1
    assert best is not None
    return best


def _choose(candidates: list[Candidate]) -> Candidate:
    """The lowest error, unless plain low rank plus noise is as good within chance."""
    best, plain = min(candidates, key=lambda c: c.mean_square), candidates[0]
    if plain.model != "noise":
        return best
    excess = plain.squared_errors - best.squared_errors
    chance = 2 * excess.std() / math.sqrt(len(excess))
    allowed = np.clip(chance, 0.01 * best.mean_square, 0.04 * best.mean_square)
    return plain if excess.mean() <= allowed else best


def _status(problem: Problem, chosen: Candidate, stage: Stage, at_noise: Fit | None) -> Status:
    """`converged` only where what is left can be told to be noise."""
    A, b = problem.A, problem.b
    if chosen.model == "noise" and at_noise:
        resolved = stands_clear(at_noise) and chosen.mean_square < 0.8 * norm(b) ** 2 / A.size
    else:
        ample = A.size >= 2.5 * A.degrees_of_freedom(stage.X.rank)
        resolved = ample and stage.X.rank < min(A.shape) and chosen.mean_square < 0.25 * b.var()
    return Status.CONVERGED if resolved else Status.STALLED


def best_on_held_out(problem: Problem, at_noise: Fit | None, rng: np.random.Generator) -> Iterates:
    """Score every path on held-out folds, then refit the winner on all measurements."""
    folds = _folds(problem.A.size, rng)
    candidates = []
    for model, path in _paths(problem, at_noise):
        candidates.append((yield from _best_level(problem, model, path, folds)))
    chosen, level = _choose(candidates), 0
    for stage in chosen.path(NOTHING_HELD):
        iterate = _iterate(problem, stage, chosen.model)
        if stage.settled and level == chosen.level:
            iterate.held_out_error = math.sqrt(chosen.mean_square)
            iterate.status = _status(problem, chosen, stage, at_noise)
        level += stage.settled
        yield iterate
