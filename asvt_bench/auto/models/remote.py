"""The missing entries that no observed cell resembles, and so no held-out one speaks for."""

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.operators import Operator, Sampling


@optional("remote_cells", 0.0)
def out_of_reach(A: Operator, rng: np.random.Generator) -> float:
    """The share of the holes that far fewer seen cells bear on than on any that could be hidden.

    A cell is foretold by the rectangles whose three other corners are seen. In a band, the corners
    of the matrix have none. A few columns stand for all.
    """
    if not isinstance(A, Sampling) or A.gain == 1:
        return 0.0
    W, (in_rows, in_cols) = A.lift(np.ones(A.size, np.float32)), A.line_counts()
    cols = rng.permutation(A.shape[1])[:NARROW]
    seen = times(W, (np.arange(A.shape[1])[:, None] == cols).astype(np.float32))
    rectangles = times(W, transposed_times(W, seen)) - seen * (in_rows[:, None] + in_cols[cols] - 1)
    possible = (in_rows[:, None] - seen) * (in_cols[cols] - seen)
    if seen.all() or not (inside := (seen > 0) & (possible > 0)).any():
        return 0.0
    usual = possible * np.median(rectangles[inside] / possible[inside])
    remote = rectangles < usual / 10 - 1  # a hole that would have few anyway says nothing
    return float(remote[seen == 0].mean()) if remote[seen == 0].mean() > 0.02 else 0.0
