"""Proposes estimates of a higher or a lower rank. The caller decides whether to keep them."""

from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.probe import Probe, chance_margin, noise_edge
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator, Sampling

PROBE_SWEEPS = 2  # of subspace iteration, for a probe that goes on from its last look
COLD_SWEEPS = 6  # for a new probe: as many as a descent makes before it comes to rest
CAPTURED_LEVERAGE = 0.9  # from this leverage on, a component only holds one row's or column's data


class HigherRanks(NamedTuple):
    """What a look at a fit's residual has found."""

    prominence: float
    """The residual's largest singular value, over the noise edge."""
    estimates: list[LowRank]
    """The estimate with all components that stand above the edge, and then with the largest."""


def find_new_components(
    fit: Fit, probe: Probe, threshold: float, sweeps: int, *, force: bool
) -> Triplets:
    """Find the residual's singular triplets above `threshold`, as many as the samples allow.

    `probe` estimates them by `sweeps` steps of subspace iteration, and keeps its vectors for the
    next call. `force` takes the largest even if it is below the threshold.
    """
    A = fit.A
    u, s, v = probe.estimate_triplets(fit, whiten=True, sweeps=sweeps)
    # Uneven samples echo a missing component in others, of up to half its size.
    echo = s[0] / 2 if len(s) else 0.0
    limit = max(chance_margin(A) * threshold, echo, fit.steepest_slope)
    count = int(np.count_nonzero(s > limit))
    if force and len(s):
        count = max(count, 1)
    fewest = 1 if fit.rank == 0 else 0  # rank 1 is allowed however few the samples are
    while count > fewest and A.interpolates(fit.rank + count):
        count -= 1
    return u[:, :count], s[:count], v[:, :count]


def propose_higher_ranks(A: Operator, fit: Candidate, max_residual: float) -> HigherRanks:
    """Add the leading components of the residual, clipped at `max_residual`, to the estimate.

    The added part is scaled to fit that residual by least squares.
    """
    clipped_values = A(fit.X) + fit.residual.clip(-max_residual, max_residual)
    clipped_fit = Fit.from_matrix(fit.X, A, clipped_values, fit.outliers)
    edge = noise_edge(clipped_fit)
    u, s, v = find_new_components(clipped_fit, Probe(clipped_fit), edge, COLD_SWEEPS, force=True)

    counts = []
    # Only rows and columns can be weighted so that a few large ones fake no component.
    if isinstance(A, Sampling) and len(s) > 1:
        counts.append(len(s))
    if len(s):
        counts.append(1)
    estimates = []
    for count in counts:
        left, right = (u * s)[:, :count], v[:, :count]
        measured = A(LowRank(left, right))
        left = left * (measured @ clipped_fit.residual)
        energy = measured @ measured
        if energy != 0:
            left = left / energy
        estimates.append(LowRank(np.hstack((fit.X.left, left)), np.hstack((fit.X.right, right))))

    largest = s.max(initial=0)
    return HigherRanks(prominence=largest / edge if edge else largest, estimates=estimates)


def drop_captured_components(U: np.ndarray, s: np.ndarray, V: np.ndarray) -> LowRank | None:
    """Remove from U diag(s) V.T each component that lives on a single row or column.

    Such a component may only hold the outliers there. Returns None if there is no such
    component, or if none would be left.
    """
    is_shared_row = np.sum(U**2, axis=1, keepdims=True) < CAPTURED_LEVERAGE
    is_shared_col = np.sum(V**2, axis=1, keepdims=True) < CAPTURED_LEVERAGE
    rank = len(s) - np.count_nonzero(~is_shared_row) - np.count_nonzero(~is_shared_col)
    if not 0 < rank < len(s):
        return None
    row_weights = is_shared_row.astype(U.dtype)
    col_weights = is_shared_col.astype(V.dtype)
    u, sigma, v = truncated_svd(LowRank(U * s * row_weights, V * col_weights), int(rank))
    return LowRank(u * sigma, v)
