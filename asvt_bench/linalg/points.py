"""Distances between points, and points from a graph of distances."""

import numpy as np
import scipy.sparse

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank


class Distances(LowRank):
    """The matrix of distances from each point in `left` to each in `right`, a point a row.

    It can stand wherever a `LowRank` does. Its rank is the dimension of the points.
    """

    __slots__ = ()

    @property
    def is_real_product(self) -> bool:
        return False

    def to_dense(self) -> np.ndarray:
        from scipy.spatial.distance import cdist  # here, so that other solves start sooner

        return np.asarray(cdist(self.left, self.right))

    def entries(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return lengths(self.left.take(rows, axis=0) - self.right.take(cols, axis=0))

    def scaled(self, factor: float) -> "Distances":
        return Distances(self.left * factor, self.right * factor)

    def norm(self) -> float:
        return norm(self.to_dense())

    def distance(self, other: LowRank) -> float:
        return norm(self.to_dense() - other.to_dense())


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Compute the length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def incidence(first: np.ndarray, second: np.ndarray, count: int) -> scipy.sparse.csr_array:
    """Make the matrix that maps `count` points to points[first] - points[second]."""
    n_pairs = len(first)
    signs = np.tile([1.0, -1.0], n_pairs)
    columns = np.column_stack((first, second)).ravel()
    row_starts = 2 * np.arange(n_pairs + 1)
    return scipy.sparse.csr_array((signs, columns, row_starts), (n_pairs, count))


def shortest_paths(
    first: np.ndarray, second: np.ndarray, sizes: np.ndarray, count: int, landmarks: np.ndarray
) -> np.ndarray:
    """Find the length of the shortest path from each landmark to each of `count` points.

    Edge e joins the points first[e] and second[e], and has the length sizes[e]. Where there is no
    path, the longest one stands for it.
    """
    from scipy.sparse.csgraph import dijkstra

    # Noise can make a length negative, and Dijkstra's method would then never end.
    graph = scipy.sparse.csr_array((np.abs(sizes), (first, second)), (count, count))
    paths = dijkstra(graph, directed=False, indices=landmarks)
    return np.asarray(np.minimum(paths, paths[np.isfinite(paths)].max()))


def classical_scaling(distances: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Place the points, given each landmark's distances to all of them. The longest axis is first.

    With fewer landmarks than points, this is de Silva and Tenenbaum's method.
    """
    squares = distances**2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    products = (squares.mean(axis=0) - squares) / 2
    values, vectors = np.linalg.eigh(products[:, landmarks])
    kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1]  # the others are rounding
    return np.asarray(products.T @ (vectors[:, kept] / np.sqrt(values[kept])))
