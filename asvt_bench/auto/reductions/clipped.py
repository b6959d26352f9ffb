"""Takes the entries that a sensor's limit has clipped out of a problem.

They show as a pile of equal values at the largest or the smallest one. They count as clipped only
if a low-rank fit to all the other entries puts them beyond that limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.reductions.outliers import WithoutOutliers
from asvt_bench.auto.search.candidate import WorkCounter, outlier_floor
from asvt_bench.auto.search.low_rank import search_low_rank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status

CLIPPED = "clipped"  # the model that the result names
PILE_RATIO = 3  # times the entries at the next value: the tail of rounded data piles up no higher


@dataclass(frozen=True)
class WithoutClipped:
    """A problem without its clipped entries, which are reported as outliers."""

    inliers: WithoutOutliers

    @property
    def problem(self) -> Problem:
        return self.inliers.problem

    def restore(self, iterate: Iterate) -> Iterate:
        """Convert an iterate to one of the whole problem, and mark the last one as clipped."""
        iterate = self.inliers.restore(iterate)
        is_last_iterate = iterate.model is not None  # only the result names its model
        if not is_last_iterate:
            return iterate
        return replace(iterate, model=CLIPPED, status=Status.STALLED)


@optional("clipping")
def remove_clipped(
    problem: Problem, rng: np.random.Generator, counter: WorkCounter
) -> WithoutClipped | None:
    """Remove the entries piled at a limit, if a fit to the others puts two thirds beyond it.

    Otherwise return None. If there is such a pile, `counter.work` is reset to 0 either way, so that
    the search without it has a whole budget.
    """
    A, values = problem.A, problem.values
    if not isinstance(A, Sampling) or values is None:
        return None
    outward = np.zeros(len(values), np.int8)  # +1 at an upper limit, and -1 at a lower one
    outward[_mark_pile_at_maximum(values)] = 1
    outward[_mark_pile_at_maximum(-values)] = -1
    piled = np.flatnonzero(outward)
    if not len(piled):
        return None

    inliers = WithoutOutliers.from_indices(problem, piled)
    counter.work = 0  # the clipped entries have used up the first search's budget
    if inliers.problem.A.fewest_per_line == 0:
        return None
    search = search_low_rank(inliers.problem, robust=True, rng=rng, counter=counter)
    found = counter.run_silently(search)
    if found is None or not (found.is_exact or found.is_unique):
        return None

    excess = A(found.X) - problem.b
    noise = np.median(np.abs(excess[inliers.kept])) + outlier_floor(problem, NO_INDICES)
    beyond_limit = (outward * excess)[piled]
    if np.quantile(beyond_limit, 1 / 3) > noise:
        return WithoutClipped(inliers)
    return None


def _mark_pile_at_maximum(values: np.ndarray) -> np.ndarray:
    """Mark the entries that have the largest value, if far more have it than have the next."""
    unmarked = np.zeros(len(values), bool)
    largest = values.max()
    if largest == 0:  # zero is an amount's own limit, and not a sensor's
        return unmarked
    is_largest = values == largest
    n_largest = np.count_nonzero(is_largest)
    if n_largest < PILE_RATIO:
        return unmarked
    next_value = values[~is_largest].max(initial=-np.inf)
    n_next = np.count_nonzero(values == next_value)
    return np.asarray(is_largest) if 0 < PILE_RATIO * n_next <= n_largest else unmarked
