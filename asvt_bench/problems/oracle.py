"""The yardstick for noisy problems. It knows what no solver does."""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored import lines
from asvt_bench.auto.search.candidate import WorkCounter
from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.fitting.fit import Fit, descended
from asvt_bench.linalg.dense import norm, svd
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.operators import Sampling
from asvt_bench.operators.real_form import RealForm, to_complex, to_real
from asvt_bench.problems.instance import Instance

MOST_STEPS, HALVINGS = 100, 20
INNER_TOL, INNER_STEPS = 1e-6, 2000
SETTLED = 1e-3  # of the error itself: a shorter step no longer changes the yardstick


def least_squares_fit(
    instance: Instance, rank: int | None = None, structure: str | None = None
) -> LowRank:
    """Least squares on the honest measurements, at the true rank and started at the truth.

    By Gauss-Newton: alternating least squares crawls on a band, and would flatter the oracle.
    """
    if structure is not None:
        return _structured_fit(instance, rank or instance.truth.rank, STRUCTURES[structure])
    A, truth, b = instance.A, instance.truth, instance.b / instance.A.scale
    if isinstance(truth, np.ndarray):
        left, values, right = svd(truth)
        truth = LowRank(left[:, :rank] * values[:rank], right[:, :rank])
    if np.iscomplexobj(b):
        return to_complex(least_squares_fit(_in_real_form(replace(instance, truth=truth))))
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


def _in_real_form(instance: Instance) -> Instance:
    form, weights, honest = RealForm(instance.A), instance.column_weights, instance.honest
    return Instance(
        form.A,
        form.values(instance.b),
        to_real(instance.truth),
        None if weights is None else np.tile(weights, 2),
        None if honest is None else honest[form.sources],
    )


def _structured_fit(instance: Instance, rank: int, structure: Structure) -> LowRank:
    """A diagonal that is no part of the low rank is told too."""
    A, truth = instance.A, to_dense(instance.truth)
    zero, b, of_measurement = structure.parametrised(A, instance.b / A.scale)
    start, whole = zero.nearest(truth, rank), norm(truth)
    left_out = np.zeros(A.size, bool) if instance.honest is None else ~instance.honest
    has_diagonal = (
        structure.is_low_rank and norm(start.estimate().to_dense() - truth) > 1e-9 * whole
    )
    if has_diagonal and isinstance(A, Sampling):
        left_out = left_out | (A.rows == A.cols)
    outliers = np.setdiff1d(of_measurement[left_out], -1)
    X = WorkCounter().result_of(descended(Fit(start, b, 0, outliers=outliers))).at.estimate()
    if not has_diagonal:
        return X
    own = np.diag((truth - X.to_dense()).diagonal())
    return LowRank(np.hstack((X.left, own)), np.hstack((X.right, np.eye(len(own)))))
