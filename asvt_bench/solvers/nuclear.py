"""Nuclear-norm minimisation, by Douglas-Rachford splitting.

The convex program is that of Recht, Fazel and Parrilo (2010), "Guaranteed Minimum-Rank Solutions
of Linear Matrix Equations via Nuclear Norm Minimization". The splitting is our own choice.
"""

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import WholeThresholder, spectral_norm
from asvt_bench.solvers.problem import Iterates, Problem, Status


def nuclear(problem: Problem, *, shrink: float = 0.15, relaxation: float = 1.6) -> Iterates:
    """Minimise |X|_* subject to A(X) = b. With P the projection onto the solutions of A(X) = b:

        X = D(Z, gamma)
        Z = Z + relaxation (P(2X - Z) - X)

    Any gamma gives the same minimiser. It is `shrink` times the estimated top singular value.
    """
    A = problem.A
    b = problem.b
    threshold = WholeThresholder()
    Z = A.least_norm(b)
    undersampling = max(1, Z.size / A.size)  # the least-norm solution is too small by this factor
    gamma = shrink * spectral_norm(Z) * undersampling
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
