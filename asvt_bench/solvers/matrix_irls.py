"""MatrixIRLS: iteratively reweighted least squares on a smoothed log-determinant.

Kümmerle and Mayrink Verdun (2021), "A Scalable Second Order Method for Ill-Conditioned Matrix
Completion from Few Samples".
"""

import numpy as np

from asvt_bench.linalg.krylov import Map, solve_by_cg
from asvt_bench.linalg.lowrank import LowRank, Matrix
from asvt_bench.linalg.partial_svd import LeadingTriplets
from asvt_bench.linalg.tangent import Tangent
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterates, Problem

SWEEPS = 4  # of subspace iteration, for each SVD after the first
SPARE_TRIPLETS = 2  # beyond the last tangent space, so that the next can be wider
INNER_TOL = 1e-5  # of the residual that the warm start leaves: the default of the authors' code
MARGIN = 1e-6  # a singular value must exceed eps by this share, since the weights divide by the gap


def matrix_irls(problem: Problem, *, rank: int, inner: int = 500) -> Iterates:
    """Find the X with A(X) = b of least weighted norm, with weights from the last X's SVD:

        eps = min(eps, s_(r+1)), where s are X's singular values
        T = the tangent space of X's triplets above eps
        solve (diag(w) + T* A* A T) g = T* A* b, with the weights w of `_weighted_system`
        X = T g + A*(b - A T g)

    X starts as A*(b), and the estimate is H_r(X). `inner` limits the conjugate-gradient steps of
    an iteration.
    """
    A = problem.A
    b = problem.b
    leading_triplets = LeadingTriplets(SWEEPS)
    X: Matrix = A.fast_adjoint(b)
    eps = np.inf
    tangent_rank = rank
    steps = LeadingTriplets.COLD_SWEEPS
    while True:
        triplet_count = min(max(tangent_rank, rank), 2 * rank) + SPARE_TRIPLETS
        U, s, V = leading_triplets(X, triplet_count)
        estimate = LowRank(U[:, :rank] * s[:rank], V[:, :rank])
        yield problem.iterate(estimate, b - A(estimate), steps)

        eps = min(eps, s[rank]) if len(s) > rank else 0.0
        tangent_rank = max(int(np.count_nonzero(s > eps * (1 + MARGIN))), 1)
        T = Tangent(U[:, :tangent_rank], V[:, :tangent_rank])
        system = _weighted_system(A, T, s[:tangent_rank], eps)
        warm_start = T.project(X)
        target = T.project(A.fast_adjoint(b)) - system(warm_start)
        correction, inner_steps = solve_by_cg(system, target, INNER_TOL, inner)
        Tg = T.matrix(warm_start + correction)
        X = Tg + A.fast_adjoint(b - A(Tg))
        steps = inner_steps + SWEEPS


def _weighted_system(A: Operator, T: Tangent, s: np.ndarray, eps: float) -> Map:
    """Return the map g -> (diag(w) + T* A* A T) g, on vectors g of the tangent space.

    Such a vector has an r x r core, along both U and V, where w = eps^2 / (s_i s_j - eps^2). In
    the rest, which is along only one of them, w = eps / (s_i - eps). g is dU stacked over dV,
    and its core is V.T dV.
    """
    core_weights = eps**2 / (np.outer(s, s) - eps**2)
    side_weights = eps / (s - eps)
    normal = T.restrict_map(A.tangent_normal(T.bases))

    def apply(g: np.ndarray) -> np.ndarray:
        # Weigh all of g as the rest is weighed, and then correct the core.
        image = normal(g) + g * side_weights
        core = T.V.T @ g[T.n1 :]
        image[T.n1 :] += T.V @ ((core_weights - side_weights) * core)
        return image

    return apply
