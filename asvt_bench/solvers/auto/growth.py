"""The search for holes that are far from random: solve a well-observed block, and grow from it."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.factored import lines
from asvt_bench.factored.gross import NONE
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import Ledger, Search
from asvt_bench.solvers.auto.descent import Descent
from asvt_bench.solvers.auto.polish import polished
from asvt_bench.solvers.auto.regression import REWEIGHTINGS, regressed
from asvt_bench.solvers.problem import Iterate, Problem

ALIKE = 0.6  # a line joins if it has this share of the best lines' overlap
LEAST_LINE = 4  # samples in the block's lines, on average: fewer cannot show a rank
Block = tuple[np.ndarray, np.ndarray]


def _alike(overlaps: np.ndarray) -> np.ndarray:
    """The lines near the best overlap. The very best few are chance, or the seed itself."""
    best = np.sort(overlaps)[-1 - min(LEAST_LINE, len(overlaps) // LEAST_LINE)]
    return overlaps >= max(ALIKE * best, 1)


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
    return (rows, cols) if denser and samples >= LEAST_LINE * max(shape) else None


def grown(problem: Problem, block: Block, trims: bool) -> Search:
    A = problem.A
    assert isinstance(A, Sampling)
    part, entries = A.part(*block)
    inside = replace(problem, A=part, b=problem.b[entries])
    core = (ledger := Ledger()).result_of(Descent(inside, trims).run())
    if core is None or not core.X.rank or not lines.affordable(A, core.X.rank):
        yield Iterate(problem.zero(), 1.0, steps=ledger.owed)
        return None
    factors = [np.zeros((n, core.X.rank)) for n in A.shape]
    factors[0][block[0]], factors[1][block[1]] = core.X.left, core.X.right
    known = [mark.copy() for mark in block]
    while not all(mark.all() for mark in known):
        support = [
            A.pattern.overlaps(side, known[1 - side]) - A.size * known[side] for side in (0, 1)
        ]
        side = int(support[1].max() > support[0].max())
        joining = support[side] >= ALIKE * support[side].max()
        factors[side][joining] = regressed(problem, factors, side, joining, known[1 - side], trims)
        known[side] |= joining
    # Each sample is in one regression, which passes over it at most so often.
    yield Iterate(problem.zero(), 1.0, steps=ledger.owed + (REWEIGHTINGS if trims else 1))
    return (yield from polished(problem, LowRank(*factors), NONE, trims))
