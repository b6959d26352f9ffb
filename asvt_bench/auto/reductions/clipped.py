"""Takes the cells that a sensor's limit has clipped out of a problem, if a low rank shows them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.reductions.inliers import Inliers
from asvt_bench.auto.search.candidate import WorkCounter, outlier_floor
from asvt_bench.auto.search.low_rank import low_rank_fit
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status

CLIPPED = "clipped"
PILE = 3  # times the cells at the next value: the tail of rounded data piles up no higher


def _piled(values: np.ndarray) -> np.ndarray:
    """Marks the largest value, if it is piled up. Zero is an amount's own limit, not a sensor's."""
    if not values.max() or (count := np.count_nonzero(top := values == values.max())) < PILE:
        return np.zeros(len(values), bool)
    below = np.count_nonzero(values == values[~top].max(initial=-np.inf))
    return np.asarray(top & (0 < PILE * below <= count))


@dataclass(frozen=True)
class Unclipped:
    inliers: Inliers

    @property
    def problem(self) -> Problem:
        return self.inliers.problem

    @classmethod
    @optional("clipping")
    def of(cls, problem: Problem, rng: np.random.Generator, counter: WorkCounter) -> Self | None:
        """If the other cells determine a fit that puts those at the limit beyond it."""
        A, values = problem.A, problem.values
        if not isinstance(A, Sampling) or values is None:
            return None
        sides = _piled(values).astype(np.int8) - _piled(-values)
        if not len(cells := np.flatnonzero(sides)):
            return None
        rest = (inliers := Inliers.without(problem, cells)).problem
        counter.work = 0  # clipped cells use up a search's budget
        found = rest.A.thinnest and counter.result_of(low_rank_fit(rest, True, rng, counter))
        if not (found and (found.exact or found.unique)):
            return None
        misses = A(found.X) - problem.b
        noise = np.median(np.abs(misses[inliers.kept])) + outlier_floor(problem, NONE)
        return cls(inliers) if np.quantile((sides * misses)[cells], 1 / 3) > noise else None

    def restored(self, iterate: Iterate) -> Iterate:
        iterate = self.inliers.restored(iterate)
        return replace(iterate, model=CLIPPED, status=Status.STALLED) if iterate.model else iterate
