"""Scores models on held-out cells, and averages them by how well they predict."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from asvt_bench.auto.models.holes import Stretches, hidden_like_holes
from asvt_bench.auto.models.mirror import with_images
from asvt_bench.auto.models.protocol import Level, Model, as_factors, compact
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH, PLENTY
from asvt_bench.operators import Operator, Sampling

HELD_SHARE, MOST_FOLDS = 0.1, 6  # small data is split again, until enough cells have been held out
GAIN = 0.995  # a level must lower the mean square by half a percent to count as progress
LOSING = 2  # times the best model's mean square: beyond that, another adds little to an average
SLIGHT = 0.05  # a model with less weight is not worth its refit
TAIL = 3  # times the mean miss, from which a cell counts for less
PRIOR_CELLS = 30, 10  # the pull of equal weights on a table's, and of those on a group's
Blend = list[tuple[Any, "Scored"]]  # each weight is a number, or an array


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

    def __init__(
        self, A: Operator, seed: int, stretches: Stretches | None = None, in_pairs: bool = False
    ) -> None:
        """`in_pairs`, each cell is hidden with its mirror image."""
        count = int(np.clip(HELD_SHARE * A.size, 1, PLENTY))
        folds = min(-(-ENOUGH // (2 * count)), MOST_FOLDS, A.size)
        drawn = hidden_like_holes(A, count, folds, np.random.default_rng(seed), stretches)
        if in_pairs and isinstance(A, Sampling):
            drawn = [with_images(A, fold) for fold in drawn]
        self.folds = [fold for fold in drawn if len(fold)] or [np.zeros(1, int)]
        self.held = np.concatenate(self.folds)
        self.units: np.ndarray | float = 1.0
        """Of each held-out cell."""

    def scored(
        self, model: Model, patience: int, to_beat: float = math.inf
    ) -> Generator[int, None, Scored]:
        """Walk its levels on all folds in step, until `patience` in a row have not helped.

        It is dropped once two more levels like the last would still leave it far from `to_beat`.
        """
        best, idle = None, 0
        for number, levels in enumerate(zip(*map(model.levels, self.folds), strict=False)):
            yield sum(level.steps for level in levels)
            errors = np.concatenate([level.held_residual for level in levels]) / self.units
            here = Scored(model, number, np.nan_to_num(errors, nan=1e30))
            idle = 0 if best is None or here.mean_square < GAIN * best.mean_square else idle + 1
            pace = here.mean_square / (best.mean_square or 1) if best else 1 / LOSING**0.5
            if best is None or here.mean_square < best.mean_square:
                best = here
            if patience == 1 and here.mean_square * pace**2 > LOSING * to_beat:
                break
            if idle >= patience and number > 2 * (patience - 1):  # first components enter shrunken
                break
        assert best is not None
        return best


def _best_weights(errors: np.ndarray, prior: np.ndarray, cells: int) -> np.ndarray:
    """They sum to 1. Straying from `prior` costs as much as the best model's error on `cells`."""
    from scipy.optimize import nnls  # here, so that exact problems start sooner

    sizes = np.linalg.norm(errors, axis=0)
    if not sizes.any():
        return prior
    errors = errors / max(sizes.min(), 1e-8 * sizes.max())
    straying = (np.eye(len(prior)) - prior[:, None]) * math.sqrt(cells / len(errors))
    # Minimising |E w|^2 + (sum(w) - 1)^2 gives a multiple of the constrained minimiser.
    system = np.vstack((np.linalg.qr(errors, "r"), straying, np.ones(len(prior))))
    weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(prior))[0]
    return np.asarray(weights / weights.sum())


def _nested_weights(
    errors: np.ndarray, prior: np.ndarray, groups: np.ndarray, shape: Sequence[int], cells: int
) -> np.ndarray:
    """Those of all these cells; or of each group among them, drawn towards those."""
    weights = _best_weights(errors, prior, cells)
    if not shape:
        return weights
    order, ends = np.argsort(groups[0]), np.cumsum(np.bincount(groups[0], None, shape[0]))
    parts = [(errors[own], weights, groups[1:, own]) for own in np.split(order, ends[:-1])]
    return np.array([_nested_weights(*part, shape[1:], PRIOR_CELLS[1]) for part in parts])


def blend(
    candidates: Sequence[Scored],
    sizes: np.ndarray | float,
    groups: Sequence[np.ndarray] = (),
    shape: Sequence[int] = (),
) -> Blend:
    """The weights, summing to 1, with the least held-out error over `sizes`. The heaviest first.

    Each of `groups` divides the cells further, and a weight is then an array of that `shape`.
    """
    errors = np.column_stack([candidate.errors / sizes for candidate in candidates])
    # Student's weights, lest the few cells that most models miss choose for all. The more cells
    # there are, the less a few can decide.
    misses = np.median(np.abs(errors), axis=1, keepdims=True)
    errors /= np.hypot(misses, TAIL * max(len(errors) / ENOUGH, 1) ** 2 * misses.mean() + 1e-300)
    squares = np.sum(errors**2, axis=0)
    equal = squares <= LOSING**2 * squares.min()  # among those with under twice the best's error
    weights = _nested_weights(errors, equal / equal.sum(), np.array(groups), shape, PRIOR_CELLS[0])
    weights *= weights >= np.minimum(SLIGHT, weights.max(axis=-1, keepdims=True))
    weights = np.moveaxis(weights / weights.sum(axis=-1, keepdims=True), -1, 0)
    chosen = [pair for pair in zip(weights, candidates, strict=True) if pair[0].any()]
    return sorted(chosen, key=lambda pair: -pair[0].mean())


def refitted(chosen: Sequence[tuple[Any, Scored]]) -> Generator[int, None, LowRank]:
    """The weighted sum of the chosen models, each fitted to all measurements.

    A weight is a number, or one for each column, or one for each cell.
    """
    lefts, rights = [], []
    for weight, candidate in chosen:
        level: Level
        for level in islice(candidate.model.levels(np.zeros(0, int)), candidate.level + 1):
            yield level.steps
        X = level.estimate()
        if np.ndim(weight) == 2:
            X, weight = as_factors(weight * X.to_dense()), 1
        lefts.append(X.left.astype(float))
        rights.append(X.right * np.reshape(weight, (-1, 1)))
    return compact(LowRank(np.hstack(lefts), np.hstack(rights)))
