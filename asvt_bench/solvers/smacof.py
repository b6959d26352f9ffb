"""Stress majorisation (de Leeuw), from classical scaling of the shortest paths."""

import numpy as np

from asvt_bench.linalg.points import (
    Distances,
    classical_scaling,
    incidence,
    lengths,
    shortest_paths,
)
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem


def smacof(problem: Problem, *, rank: int, relaxation: float = 1.0) -> Iterates:
    """X = V^+ B(X) X, the Guttman transform, for points X of dimension `rank`.

    V is the Laplacian of the measured pairs, and B(X) that with the weights b / d(X). A
    `relaxation` near 2 goes on past the transform, which about halves the iterations.
    """
    A, b, n = problem.A, problem.b, problem.A.shape[0]
    assert isinstance(A, Sampling)
    differences, every = incidence(A.rows, A.cols, n), np.arange(n)
    sums = differences.T
    inverse = np.linalg.pinv((sums @ differences).toarray(), hermitian=True)
    X = classical_scaling(shortest_paths(A.rows, A.cols, b, n, every), every)[:, :rank]
    while True:
        d = lengths(apart := differences @ X)
        yield problem.iterate(Distances(X, X), b - d)
        apart *= np.divide(b, d, out=np.zeros_like(d), where=d > 0)[:, None]
        X = X + relaxation * (inverse @ (sums @ apart) - X)
