"""The yardstick for noisy problems. It knows what no solver does."""

import numpy as np

from asvt_bench.factored import lines
from asvt_bench.harness.instances import Instance
from asvt_bench.linalg.dense import norm, svd
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.operators import Sampling

MOST_STEPS, HALVINGS = 100, 20
INNER_TOL, INNER_STEPS = 1e-6, 2000
SETTLED = 1e-3  # of the error itself: a shorter step no longer changes the yardstick


def least_squares_fit(instance: Instance, rank: int | None = None) -> LowRank:
    """Least squares on the honest measurements, at the true rank and started at the truth.

    By Gauss-Newton: alternating least squares crawls on a band, and would flatter the oracle.
    """
    A, truth, b = instance.A, instance.truth, instance.b / instance.A.scale
    if isinstance(truth, np.ndarray):
        left, values, right = svd(truth)
        truth = LowRank(left[:, :rank] * values[:rank], right[:, :rank])
    honest = np.ones(A.size) if instance.honest is None else instance.honest.astype(float)
    units = np.ones((A.shape[1], 1))
    if instance.column_weights is not None and isinstance(A, Sampling):
        units, b = instance.column_weights[:, None], b * instance.column_weights[A.cols]
    truth = LowRank(truth.left, truth.right * units)
    U, s, V = truncated(truth, truth.rank)
    residual = (b - A(truth)) * honest
    for _ in range(MOST_STEPS):
        T, here = Tangent(U, V), np.vstack((np.zeros_like(U), V * s))
        blocks = lines.preconditioner(A, T.bases, honest, lines.RIDGE * A.gain)
        normal, gradient = A.tangent_normal(T.bases, honest), A.gradient(T.bases, residual)
        step = T.regauged(solved(normal, gradient, INNER_TOL, INNER_STEPS, blocks)[0])
        for halving in range(HALVINGS):
            u, sigma, v = truncated(T.matrix(here + step / 2**halving), truth.rank)
            if norm(lower := (b - A(LowRank(u * sigma, v))) * honest) < norm(residual):
                U, s, V, residual = u, sigma, v, lower
                break
        else:
            break
        if norm(step) < SETTLED * LowRank(U * s, V).distance(truth):
            break
    return LowRank(U * s, V / units)
