"""The search for holes that are far from random: solve a well-observed block, and grow from it."""

import math

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.probe import RICH
from asvt_bench.auto.search.candidate import Candidate, WorkCounter, outlier_limit, screened
from asvt_bench.auto.search.refinement import Refinement
from asvt_bench.auto.search.regression import LineFitter
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.scaling import Scaled

ALIKE = 0.6  # a line joins if it has this share of the best lines' overlap
REFITTED = 1.25  # a line is fitted again once its support grows so much: that mends early faults
LEAST_LINE = 4  # samples in the block's lines, on average: fewer cannot show a rank
Block = tuple[np.ndarray, np.ndarray]


def _alike(overlaps: np.ndarray) -> np.ndarray:
    """The lines near the best overlap. The very best few are chance, or the seed itself."""
    best = np.sort(overlaps)[-1 - min(LEAST_LINE, len(overlaps) // LEAST_LINE)]
    return overlaps >= max(ALIKE * best, 1)


@optional("growth")
def dense_block(A: Sampling) -> Block | None:
    """The rows and columns around the busiest row, if they are far better seen than the rest."""
    seed = np.arange(A.shape[0]) == A.line_counts()[0].argmax()
    rows = _alike(A.pattern.overlaps(0, A.pattern.overlaps(1, seed) > 0))
    cols = _alike(overlaps := A.pattern.overlaps(1, rows))
    samples, shape = overlaps[cols].sum(), (rows.sum(), cols.sum())
    # Choosing the best-seen lines makes even random samples look denser, by some two deviations.
    chance = 2 * sum(math.sqrt(A.gain * (1 - A.gain) / max(n, 1)) for n in shape)
    least = min(A.gain + max(A.gain / 2, chance), (1 + A.gain) / 2)
    denser = samples > least * shape[0] * shape[1]
    if not (denser and samples >= LEAST_LINE * max(shape)):
        return None
    thin = [counts <= np.median(counts) for counts in A.line_counts()]
    parts = (rows, cols), (~rows, cols), (rows, ~cols), thin
    return None if all(_is_by_chance(A, *part) for part in parts) else (rows, cols)


def _is_by_chance(A: Sampling, rows: np.ndarray, cols: np.ndarray) -> bool:
    """Whether they share about the samples that their popularity gives. That needs no growth."""
    expected = A.line_counts()[0][rows].sum() / A.size * A.line_counts()[1][cols].sum()
    return bool(abs(A.pattern.overlaps(1, rows)[cols].sum() - expected) <= expected / 4)


def from_block(sizes: Scaled, block: Block, trims: bool, counter: WorkCounter) -> Candidate | None:
    problem, A = sizes.problem, sizes.problem.A
    assert isinstance(A, Sampling)
    inside = sizes.part(*block)
    refinement = Refinement(inside, trims, counter)
    core = counter.result_of(refinement.run(Candidate.zero(inside.problem)))
    if not core.X.rank or not lines.affordable(A, core.X.rank):
        return None
    X = inside.applied(refinement.scales.restored(core.X))
    core = screened(inside.problem, X, core.outliers, False)
    factors = [np.zeros((n, X.rank)) for n in A.shape]
    factors[0][block[0]], factors[1][block[1]] = X.left, X.right
    limit = outlier_limit(inside.problem, core) if trims else math.inf
    fitter = LineFitter(problem, factors, core.noise(inside.problem.A), limit)
    known, fitted_on = [mark.copy() for mark in block], [np.zeros(n) for n in A.shape]
    while not all(mark.all() for mark in known):
        support = [A.pattern.overlaps(side, known[1 - side]) for side in (0, 1)]
        best = [support[side][~known[side]].max(initial=-1) for side in (0, 1)]
        side = int(best[1] > best[0])
        # Thin lines join nearly one by one, and rich ones together.
        needed = min(best[side] * (1 + ALIKE) / 2, max(X.rank + RICH, ALIKE * best[side]))
        known[side] |= support[side] >= needed
        due = known[side] & (support[side] > fitted_on[side] * REFITTED)
        fitter.fit(side, due)
        fitted_on[side][due] = support[side][due]
        if not best[side]:  # nothing links them to the rest, and any factors will start them
            apart = ~factors[side].any(axis=1)
            factors[side][apart] = np.resize(factors[side][~apart], (apart.sum(), X.rank))
    counter.owed += math.ceil(fitter.passes)
    return screened(problem, LowRank(*factors), NONE, trims)
