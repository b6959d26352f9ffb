"""Soft-Impute, along a path of falling penalties that is our own.

Mazumder, Hastie and Tibshirani (2010), "Spectral Regularization Algorithms for Learning Large
Incomplete Matrices".
"""

from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem


def soft_impute(problem: Problem, *, decay: float = 0.8, settle: float = 0.3) -> Iterates:
    """Fill the missing entries from the estimate, and shrink the singular values. From X = 0:

        X = D(X + A*(b - A X), penalty)

    The penalty starts at `decay` times |A*(b)|_2. It falls by `decay` again whenever X moves by
    less than `settle` times the penalty.
    """
    A = problem.A
    b = problem.b
    threshold = thresholder("partial", A.shape)
    X = problem.zero()
    residual = b
    penalty = decay * problem.sigma1
    while True:
        previous = X
        X = threshold.soft(X + A.adjoint_to_threshold(residual), penalty)
        residual = b - A(X)
        yield problem.iterate(X, residual)
        if X.distance(previous) < settle * penalty:
            penalty *= decay
