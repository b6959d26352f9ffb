"""The noise-aware form of singular value thresholding.

Cai, Candès and Shen (2010), "A Singular Value Thresholding Algorithm for Matrix Completion",
equation 3.12.
"""

from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.svt import default_step, default_tau


def svt_noisy(
    problem: Problem, *, radius: float = 0.0, tau: float | None = None, step: Step | None = None
) -> Iterates:
    """Run `svt` under the constraint |b - A X| <= epsilon, which is `radius` |b|. From zero:

        X_k = D(A*(y), tau)
        (y, s) = the projection of (y, s) + delta_k (b - A X_k, -epsilon) onto the cone |y| <= s

    The residual tends to `radius` from above, so `tol` must be somewhat larger than that.
    """
    A = problem.A
    threshold = thresholder("partial", A.shape)
    tau = default_tau(problem) if tau is None else tau / problem.unit
    delta = problem.step_sizes(step, default=default_step(problem))
    epsilon = radius * problem.b_norm
    y = np.zeros_like(problem.b)
    s = 0.0
    for k in count(1):
        X = threshold.soft(A.fast_adjoint(y), tau)
        residual = problem.b - A(X)
        iterate = problem.iterate(X, residual)
        singular_values = np.linalg.norm(X.left, axis=0) * np.linalg.norm(X.right, axis=0)
        iterate.values = {"nuclear_norm": float(singular_values.sum()) * problem.unit}
        yield iterate
        y, s = _project_onto_cone(y + delta(k) * residual, s - delta(k) * epsilon)


def _project_onto_cone(y: np.ndarray, s: float) -> tuple[np.ndarray, float]:
    """Return the nearest pair to (y, s) that has |y| <= s."""
    length = norm(y)
    if length <= s:
        return y, s
    new_length = max((length + s) / 2, 0)
    return y * (new_length / length), new_length
