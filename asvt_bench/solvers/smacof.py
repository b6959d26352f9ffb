"""Stress majorisation (SMACOF), which places points so that they have the measured distances.

De Leeuw (1977), "Applications of Convex Analysis to Multidimensional Scaling".
"""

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
    """Move the points X, one a row and of dimension `rank`, by the Guttman transform:

        X = V^+ B(X) X

    V is the Laplacian of the measured pairs, and B(X) is that Laplacian with each pair weighted by
    its measured over its present distance. A `relaxation` near 2 goes on past the transform, which
    about halves the iterations. The start is classical scaling of the shortest paths.
    """
    A = problem.A
    b = problem.b
    assert isinstance(A, Sampling)
    point_count = A.shape[0]
    to_pairs = incidence(A.rows, A.cols, point_count)  # it takes the difference within each pair
    to_points = to_pairs.T
    V_inverse = np.linalg.pinv((to_points @ to_pairs).toarray(), hermitian=True)
    all_points = np.arange(point_count)
    paths = shortest_paths(A.rows, A.cols, b, point_count, all_points)
    X = classical_scaling(paths, all_points)[:, :rank]
    while True:
        differences = to_pairs @ X
        distances = lengths(differences)
        yield problem.iterate(Distances(X, X), b - distances)
        weights = np.divide(b, distances, out=np.zeros_like(distances), where=distances > 0)
        differences *= weights[:, None]
        transformed = V_inverse @ (to_points @ differences)
        X = X + relaxation * (transformed - X)
