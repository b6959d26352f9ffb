"""Nuclear-norm minimisation, by the alternating direction method of multipliers.

The convex program is that of Recht, Fazel and Parrilo (2010), "Guaranteed Minimum-Rank Solutions
of Linear Matrix Equations via Nuclear Norm Minimization". The splitting is our own choice.
"""

import math

import numpy as np

from asvt_bench.linalg.partial_svd import spectral_norm, thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Status


def nuclear(
    problem: Problem, *, shrink: float = 0.15, relaxation: float = 1.6, svd: str = "partial"
) -> Iterates:
    """Minimise |X|_* subject to A(X) = b. From X = 0 and y = 0, with A^+ the pseudoinverse:

        X = D(X + A^+(b - A X + y), gamma)
        y = y + relaxation (b - A X)

    Any gamma gives the same minimiser. It is `shrink` times the estimated top singular value.
    `svd` is "partial", or "dense" for a full SVD in every iteration.
    """
    A = problem.A
    b = problem.b
    threshold = thresholder(svd, A.shape)
    undersampling = max(1, math.prod(A.shape) / A.size)  # A^+(b) is too small by this factor
    gamma = shrink * spectral_norm(A.least_norm(b)) * undersampling
    X = problem.zero()
    y = np.zeros_like(b)
    residual = b
    while True:
        previous = X
        X = threshold.soft(X + A.least_norm(residual + y), gamma)
        residual = b - A(X)
        iterate = problem.iterate(X, residual)
        # A small residual alone would show that X is feasible, not that it is the minimiser.
        if iterate.residual <= problem.tol and X.distance(previous) <= problem.tol * X.norm():
            iterate.status = Status.CONVERGED
        yield iterate
        y += relaxation * residual
