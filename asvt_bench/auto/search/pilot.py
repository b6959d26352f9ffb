"""Spares large, noisy data the exact search: what fails on a submatrix fails on the whole."""

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.operators import Operator, Sampling

LARGE = 200_000  # samples, below which the whole search takes under a second
SHARE = 0.05  # of the samples: the most that an exact problem pays for the pilot
AS_RICH = 0.95  # the core's samples a line over the whole's, so that it can show as high a rank


@optional("pilot")
def busy_core(A: Operator) -> tuple[Sampling, np.ndarray] | None:
    """The fewest busiest rows and columns that are as rich as the whole, and their measurements."""
    if not isinstance(A, Sampling) or A.size < LARGE:
        return None
    counts, wanted = A.line_counts(), AS_RICH * A.size / sum(A.shape)
    ranked = [np.sort(side)[::-1] for side in counts]
    for lines in np.geomspace(1, max(A.shape), 40).astype(int):
        # What they would hold if rows and columns were drawn independently costs no pass.
        guess = ranked[0][:lines].sum() / A.size * ranked[1][:lines].sum()
        needed = max(wanted * sum(min(lines, n) for n in A.shape), SHARE * LARGE)
        if guess > SHARE * A.size:
            break
        if guess >= needed:
            rows, cols = (np.argsort(np.argsort(-side)) < lines for side in counts)
            inside = A.pattern.overlaps(1, rows) * cols
            if inside.sum() >= needed:
                return A.part(rows & (A.pattern.overlaps(0, cols) > 0), inside > 0)
    return None
