"""Nuclear-norm minimisation, by Douglas-Rachford splitting."""

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import WholeThresholder, spectral_norm
from asvt_bench.solvers.problem import Iterates, Problem, Status


def nuclear(problem: Problem, *, shrink: float = 0.15, relaxation: float = 1.6) -> Iterates:
    """min |X|_* subject to A(X) = b.

    X = D(Z, gamma);  Z = Z + relaxation (P(2X - Z) - X), with P the projection onto A(X) = b.
    Any gamma gives the same minimiser; it is `shrink` times the estimated top singular value.
    """
    A, b, threshold = problem.A, problem.b, WholeThresholder()
    Z = A.least_norm(b)
    gamma = shrink * spectral_norm(Z) * max(1, Z.size / A.size)
    while True:
        X = threshold.soft(Z, gamma)
        feasible = A.project(2 * X.to_dense() - Z, b)
        move = feasible - X.to_dense()
        iterate = problem.iterate(X, b - A(X))
        # A small residual alone would show that X is feasible, not that it is the minimiser.
        if max(iterate.residual, norm(move) / norm(feasible)) <= problem.tol:
            iterate.status = Status.CONVERGED
        yield iterate
        Z = Z + relaxation * move
