"""Soft-Impute (Mazumder, Hastie and Tibshirani)."""

from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem


def soft_impute(problem: Problem, *, decay: float = 0.8, settle: float = 0.3) -> Iterates:
    """X = D(X + A*(b - A X), lambda), along a path of lambdas with warm starts.

    lambda starts at |A*(b)|_2, and falls by `decay` whenever X moves by under `settle` lambda.
    """
    A, b, threshold = problem.A, problem.b, thresholder("partial", problem.A.shape)
    X, residual, penalty = problem.zero(), b, decay * problem.sigma1
    while True:
        previous, X = X, threshold.soft(X + A.lift(residual), penalty)
        residual = b - A(X)
        yield problem.iterate(X, residual)
        if X.distance(previous) < settle * penalty:
            penalty *= decay
