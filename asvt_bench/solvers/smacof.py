"""Stress majorisation (SMACOF), which places points so that they have the measured distances.

De Leeuw (1977), "Applications of Convex Analysis to Multidimensional Scaling".
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import eigsh

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.points import Distances, shortest_paths
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem

RIDGE = 1e-9  # on V, which is singular because moving all points alike changes no distance


def smacof(problem: Problem, *, rank: int, relaxation: float = 1.0) -> Iterates:
    """Move the points X, one a row and of dimension `rank`, by the Guttman transform:

        X = V^+ B(X) X,    that is,    X = X + V^+ (B(X) - V) X

    V is the Laplacian of the measured pairs, and B(X) is that Laplacian with each pair weighted by
    its measured over its present distance. A `relaxation` near 2 goes on past the transform, which
    about halves the iterations. The start is classical scaling, with the shortest path in place of
    each missing distance.
    """
    A = problem.A
    b = problem.b
    assert isinstance(A, Sampling)
    counts = _sum_by_pair(A, np.ones_like(b))
    X = _scale_classically(_fill_distances(A, b, counts), rank)
    V = -counts
    np.fill_diagonal(V, counts.sum(axis=1) + RIDGE)
    V_factor = cho_factor(V.T, overwrite_a=True, check_finite=False)
    while True:
        residual = np.empty_like(b)
        forces = np.zeros_like(X)
        _compute_forces(A.rows, A.cols, b, X, residual, forces)
        yield problem.iterate(Distances(X, X), residual)
        X = X + relaxation * cho_solve(V_factor, forces, check_finite=False)


@kernel(fastmath=True)
def _compute_forces(
    rows: np.ndarray,
    cols: np.ndarray,
    b: np.ndarray,
    X: np.ndarray,
    residual: np.ndarray,
    forces: np.ndarray,
) -> None:
    """Set `residual` to b less the present distances, and add (B(X) - V) X to `forces`."""
    for pair in range(len(b)):
        # Unsigned, to skip numba's test for negative indices.
        i = np.uint32(rows[pair])
        j = np.uint32(cols[pair])
        square = 0.0
        for axis in range(X.shape[1]):
            square += (X[i, axis] - X[j, axis]) ** 2
        distance = np.sqrt(square)
        residual[pair] = b[pair] - distance
        stretch = residual[pair] / distance if distance > 0 else 0.0
        for axis in range(X.shape[1]):
            force = stretch * (X[i, axis] - X[j, axis])
            forces[i, axis] += force
            forces[j, axis] -= force


def _sum_by_pair(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Sum the values of each pair of different points, in either order, in a symmetric matrix."""
    one_way = A.adjoint(values)
    sums = one_way + one_way.T
    np.fill_diagonal(sums, 0)
    return sums


def _fill_distances(A: Sampling, b: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Give each pair its mean measured distance, or else its shortest path."""
    distances = _sum_by_pair(A, b) / np.maximum(counts, 1)
    is_missing = counts == 0
    np.fill_diagonal(is_missing, False)
    if is_missing.any():
        point_count = len(counts)
        paths = shortest_paths(A.rows, A.cols, b, point_count, np.arange(point_count))
        distances[is_missing] = paths[is_missing]
    return distances


def _scale_classically(distances: np.ndarray, rank: int) -> np.ndarray:
    """Place the points by the leading eigenvectors of their doubly centred squared distances."""
    gram = -0.5 * distances**2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    start = np.random.default_rng(0).standard_normal(len(gram))
    values, vectors = eigsh(gram, min(rank, len(gram) - 1), which="LA", v0=start)
    return np.ascontiguousarray(vectors[:, ::-1] * np.sqrt(values[::-1].clip(min=0)))
