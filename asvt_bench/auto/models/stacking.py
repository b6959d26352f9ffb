"""Stacking: the weighted average of models that predicts the held-out cells best.

The weights are not negative, sum to 1, and are shrunk towards equal shares among the good models.
Groups of cells may have weights of their own, which are shrunk towards the common ones.
"""

import math
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.auto.models.protocol import NOTHING_HELD, as_factors, compact_factors
from asvt_bench.auto.models.validator import ScoredModel
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH
from asvt_bench.system import clock

MIN_WEIGHT = 0.05  # a model with less weight is not worth its refit
GOOD_ERROR_RATIO = 2  # a model is good if its error is within this factor of the best model's
TAIL_START = 3  # times the mean absolute error, from which a cell counts for less
COMMON_PRIOR_CELLS = 30  # the pull of equal weights on the common weights, in held-out cells
GROUP_PRIOR_CELLS = 10  # the pull of the common weights on a group's


class Member(NamedTuple):
    """A model in the average."""

    weight: Any
    """A number, or an array with one for each column, or one for each cell."""
    scored: ScoredModel


class Stack(NamedTuple):
    """A weighted average of models."""

    members: list[Member]
    """The heaviest first."""
    errors: np.ndarray
    """The average's errors on the held-out cells."""

    @property
    def name(self) -> str:
        """That of the model with the most weight."""
        return self.members[0].scored.model.name


class Grouping(NamedTuple):
    """A division of the cells into groups, numbered from 0, that may have their own weights."""

    held: np.ndarray
    """The group of each held-out cell."""
    cells: np.ndarray
    """The group of each cell of the matrix, or of each column."""

    @property
    def n_groups(self) -> int:
        return int(max(self.held.max(), self.cells.max())) + 1


def stack_models(
    candidates: Sequence[ScoredModel],
    sizes: np.ndarray | float,
    groupings: Sequence[Grouping] = (),
) -> Stack:
    """Find the average of the candidates whose held-out errors, divided by `sizes`, are least.

    Each of `groupings` divides the groups of the one before it further.
    """
    held_groups = tuple(grouping.held for grouping in groupings)
    cell_groups = tuple(grouping.cells for grouping in groupings)
    n_groups = [grouping.n_groups for grouping in groupings]

    errors = np.column_stack([candidate.errors / sizes for candidate in candidates])
    errors = _discount_hard_cells(errors)
    squares = np.sum(errors**2, axis=0)
    is_good = squares <= GOOD_ERROR_RATIO**2 * squares.min()
    equal_shares = np.where(is_good, 1 / np.count_nonzero(is_good), 0)
    weights = _fit_nested_weights(
        errors, equal_shares, COMMON_PRIOR_CELLS, np.array(held_groups), n_groups
    )
    # Slight weights are dropped, except for a group's largest.
    weights[weights < np.minimum(MIN_WEIGHT, weights.max(axis=-1, keepdims=True))] = 0
    weights_by_model = np.moveaxis(weights / weights.sum(axis=-1, keepdims=True), -1, 0)

    used = [index for index in range(len(candidates)) if weights_by_model[index].any()]
    used.sort(key=lambda index: -weights_by_model[index].mean())
    members = []
    weighted_errors = []
    for index in used:
        by_group = weights_by_model[index]
        members.append(Member(by_group[cell_groups], candidates[index]))
        weighted_errors.append(by_group[held_groups] * candidates[index].errors)
    return Stack(members, np.sum(weighted_errors, axis=0))


def _discount_hard_cells(errors: np.ndarray) -> np.ndarray:
    """Return the errors, scaled down in the cells that most models get wrong (Student's weights).

    `errors` has a row for each cell, and a column for each model. Without this, a few cells would
    choose the weights for all. That is less of a danger among many cells, so the tail starts later.
    """
    typical_errors = np.median(np.abs(errors), axis=1, keepdims=True)
    tail_start = TAIL_START * max(len(errors) / ENOUGH, 1) ** 2 * typical_errors.mean() + 1e-300
    return np.asarray(errors / np.hypot(typical_errors, tail_start))


def _fit_nested_weights(
    errors: np.ndarray,
    prior: np.ndarray,
    prior_cells: int,
    groups: np.ndarray,
    n_groups: Sequence[int],
) -> np.ndarray:
    """Fit the weights of all these cells, and with those as the prior, each group's own weights.

    `errors` has a row for each cell, and a column for each model. `groups` has a row for each
    grouping, which numbers the cells' groups. The result has the shape (*n_groups, models).
    """
    weights = _fit_weights(errors, prior, prior_cells)
    if not n_groups:
        return weights
    ends = np.cumsum(np.bincount(groups[0], minlength=n_groups[0]))
    weights_by_group = []
    for cells in np.split(np.argsort(groups[0]), ends[:-1]):
        group_weights = _fit_nested_weights(
            errors[cells], weights, GROUP_PRIOR_CELLS, groups[1:, cells], n_groups[1:]
        )
        weights_by_group.append(group_weights)
    return np.array(weights_by_group)


def _fit_weights(errors: np.ndarray, prior: np.ndarray, prior_cells: int) -> np.ndarray:
    """Return the weights w >= 0, summing to 1, that minimise |errors w|^2 + c |w - prior|^2.

    The factor c is the best model's squared error on so many cells as `prior_cells`.
    """
    with clock.pause():  # here, so that exact problems start sooner
        from scipy.optimize import nnls

    norms = np.linalg.norm(errors, axis=0)
    if not norms.any():
        return prior
    n_models = len(prior)
    errors = errors / max(norms.min(), 1e-8 * norms.max())
    # As w sums to 1, this matrix times w is a multiple of w - prior.
    penalty = (np.eye(n_models) - prior[:, None]) * math.sqrt(prior_cells / len(errors))
    # Minimising |E w|^2 + (sum(w) - 1)^2 gives a multiple of the constrained minimiser.
    short_errors = np.linalg.qr(errors, mode="r")  # it has few rows, and the same |errors w|
    system = np.vstack((short_errors, penalty, np.ones(n_models)))
    target = np.zeros(len(system))
    target[-1] = 1
    weights, _ = nnls(system, target, maxiter=30 * n_models)
    return np.asarray(weights / weights.sum())


def refit_stack(stack: Stack) -> Generator[int, None, LowRank]:
    """Fit each member to all measurements, up to its best level, and return their weighted sum.

    It yields the steps that each level takes.
    """
    lefts = []
    rights = []
    for weight, scored in stack.members:
        for level in islice(scored.model.fit_by_complexity(NOTHING_HELD), scored.level + 1):
            yield level.steps
        X = level.estimate()
        if np.ndim(weight) == 2:  # a weight for each cell does not fit into the factors
            X = as_factors(weight * X.to_dense())
            weight = 1
        lefts.append(X.left.astype(float))
        rights.append(X.right * np.reshape(weight, (-1, 1)))
    return compact_factors(LowRank(np.hstack(lefts), np.hstack(rights)))
