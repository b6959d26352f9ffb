"""Finds the missing entries that are out of reach: no held-out cell can speak for their error.

A cell is predicted from the rectangles whose three other corners are observed. A missing entry is
out of reach if it has far fewer of those than an observed cell would have in its place. If only a
band is observed, for example, the corners of the matrix have none.
"""

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.operators import Operator, Sampling

OUT_OF_REACH_RATIO = 10  # times fewer rectangles than is usual put a cell out of reach
NEGLIGIBLE_SHARE = 0.02  # of the missing entries: up to it, none count as out of reach


@optional("remote_cells", 0.0)
def estimate_out_of_reach_share(A: Operator, rng: np.random.Generator) -> float:
    """Estimate the share of the missing entries that are out of reach, from a few columns."""
    if not isinstance(A, Sampling) or A.is_complete:
        return 0.0
    W = A.fast_adjoint(np.ones(A.size, np.float32))  # 1 where observed, and 0 where missing
    in_rows, in_cols = A.line_counts()
    cols = rng.permutation(A.shape[1])[:NARROW]
    selector = (np.arange(A.shape[1])[:, None] == cols).astype(np.float32)
    observed = times(W, selector)  # those columns of W

    # W W' W counts the rectangles, including the flat ones that pass through the cell itself.
    flat = observed * (in_rows[:, None] + in_cols[cols] - 1)
    rectangles = times(W, transposed_times(W, observed)) - flat
    possible = (in_rows[:, None] - observed) * (in_cols[cols] - observed)
    is_reference = (observed > 0) & (possible > 0)
    if observed.all() or not is_reference.any():
        return 0.0

    usual = possible * np.median(rectangles[is_reference] / possible[is_reference])
    # One is subtracted, since a cell that would have few rectangles anyway says nothing.
    is_remote = rectangles < usual / OUT_OF_REACH_RATIO - 1
    share = float(is_remote[observed == 0].mean())
    return share if share > NEGLIGIBLE_SHARE else 0.0
