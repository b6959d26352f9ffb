"""Scores models on held-out cells, and averages them by how well they predict."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from asvt_bench.factored.subsample import ENOUGH, PLENTY
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.holes import hidden_like_holes
from asvt_bench.models.protocol import Level, Model, compact
from asvt_bench.operators import Operator

HELD_SHARE, MOST_FOLDS = 0.1, 6  # small data is split again, until enough cells have been held out
GAIN = 0.995  # a level must lower the mean square by half a percent to count as progress
RESAMPLINGS = 20  # a model with less weight than one of them gives is not worth its refit


@dataclass(frozen=True)
class Scored:
    model: Model
    level: int
    errors: np.ndarray
    """On the held-out cells of all folds, in their columns' units."""

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.errors**2))


class Validator:
    """Its methods yield the steps that they take, so that a caller can count and stop them."""

    def __init__(self, A: Operator, seed: int) -> None:
        count = int(np.clip(HELD_SHARE * A.size, 1, PLENTY))
        folds = min(-(-ENOUGH // count), MOST_FOLDS, A.size)
        drawn = hidden_like_holes(A, count, folds, np.random.default_rng(seed))
        self.folds = [fold for fold in drawn if len(fold)] or [np.zeros(1, int)]
        self.held = np.concatenate(self.folds)
        self.units: np.ndarray | float = 1.0
        """Of each held-out cell."""

    def scored(self, model: Model, patience: int) -> Generator[int, None, Scored]:
        """Walk its levels on all folds in step, until `patience` in a row have not helped."""
        best, idle = None, 0
        for number, levels in enumerate(zip(*map(model.levels, self.folds), strict=False)):
            yield sum(level.steps for level in levels)
            errors = np.concatenate([level.held_residual for level in levels]) / self.units
            here = Scored(model, number, np.nan_to_num(errors, nan=1e30))
            idle = 0 if best is None or here.mean_square < GAIN * best.mean_square else idle + 1
            if best is None or here.mean_square < best.mean_square:
                best = here
            if idle >= patience and number > 2 * (patience - 1):  # first components enter shrunken
                break
        assert best is not None
        return best


def _best_weights(errors: np.ndarray) -> np.ndarray:
    from scipy.optimize import nnls  # here, so that exact problems start sooner

    errors = errors / (np.linalg.norm(errors, axis=0).min() or 1)
    # Minimising |E w|^2 + (sum(w) - 1)^2 gives a multiple of the constrained minimiser.
    system = np.vstack((np.linalg.qr(errors, "r"), np.ones(errors.shape[1])))
    weights = nnls(system, np.eye(len(system))[-1])[0]
    return np.asarray(weights / weights.sum())


def blend(candidates: Sequence[Scored], sizes: np.ndarray | float) -> list[tuple[float, Scored]]:
    """The weights, summing to 1, with the least held-out error over `sizes`. The heaviest first.

    They are averaged over resamplings, so that they spread where a few cells would decide.
    """
    errors = np.column_stack([candidate.errors / sizes for candidate in candidates])
    draws = np.random.default_rng(0).exponential(size=(RESAMPLINGS, len(errors), 1)) ** 0.5
    weights = np.mean([_best_weights(errors * draw) for draw in draws], axis=0)
    weights *= weights >= min(1 / RESAMPLINGS, weights.max())
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    return [(float(weights[index] / weights.sum()), candidates[index]) for index in order]


def refitted(chosen: Sequence[tuple[float, Scored]]) -> Generator[int, None, LowRank]:
    """The weighted sum of the chosen models, each fitted to all measurements."""
    terms = []
    for weight, candidate in chosen:
        level: Level
        for level in islice(candidate.model.levels(np.zeros(0, int)), candidate.level + 1):
            yield level.steps
        terms.append(level.estimate().scaled(weight))
    return compact(LowRank(np.hstack([X.left for X in terms]), np.hstack([X.right for X in terms])))
