"""Distances between points, and points from a graph of distances."""

import numpy as np
import scipy.sparse

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank


class Distances(LowRank):
    """From each point in `left` to each in `right`. Its rank is their dimension."""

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
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def incidence(first: np.ndarray, second: np.ndarray, count: int) -> scipy.sparse.csr_array:
    """It takes points to each pair's first less its second."""
    ends, pairs = np.column_stack((first, second)).ravel(), len(first)
    arrays = np.tile([1.0, -1.0], pairs), ends, 2 * np.arange(pairs + 1)
    return scipy.sparse.csr_array(arrays, (pairs, count))


def shortest_paths(
    first: np.ndarray, second: np.ndarray, sizes: np.ndarray, count: int, landmarks: np.ndarray
) -> np.ndarray:
    """From each landmark to every point. Where there is none, the longest stands for it."""
    from scipy.sparse.csgraph import dijkstra

    # Noise can make a length negative, and Dijkstra's method would then never end.
    graph = scipy.sparse.csr_array((np.abs(sizes), (first, second)), (count, count))
    paths = dijkstra(graph, directed=False, indices=landmarks)
    return np.asarray(np.minimum(paths, paths[np.isfinite(paths)].max()))


def classical_scaling(distances: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Coordinates on every axis, the longest first, from each landmark's distances to all points.

    With fewer landmarks than points, it is de Silva and Tenenbaum's.
    """
    squares = distances**2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    products = (squares.mean(axis=0) - squares) / 2
    values, vectors = np.linalg.eigh(products[:, landmarks])
    kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1]  # the others are rounding
    return np.asarray(products.T @ (vectors[:, kept] / np.sqrt(values[kept])))
