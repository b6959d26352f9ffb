"""Points whose Euclidean distances are measured: the stress is minimised in their coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import eigsh

from asvt_bench.auto.structures.fitting.folds import find_flippable, unfold
from asvt_bench.auto.structures.fitting.parametrised import Lines, Parametrised, Solve, iteratively
from asvt_bench.linalg.points import (
    Distances,
    classical_scaling,
    incidence,
    lengths,
    shortest_paths,
)

LANDMARKS = 60  # points from which shortest paths give a start: more change it little
ROUGHLY = 1e-2  # a new axis is only a start
OWN_MEDIANS = 2  # a point that is merely out of place misses no distance by more
DENSE_POINTS = 4000  # up to so many, the stress matrix is decomposed
SOLVED, KERNEL = 1e-11, 1e-8  # a stress is found to the first, so eigenvalues over the second count


@dataclass(frozen=True)
class Pairs:
    first: np.ndarray
    second: np.ndarray
    distances: np.ndarray
    count: int
    """Of the points."""

    @cached_property
    def differences(self) -> scipy.sparse.csr_array:
        return incidence(self.first, self.second, self.count)

    @cached_property
    def landmarks(self) -> np.ndarray:
        return np.unique(np.linspace(0, self.count - 1, LANDMARKS).astype(int))

    @cached_property
    def unfolded(self) -> np.ndarray:
        """Classical scaling of the shortest paths."""
        graph = self.first, self.second, self.distances, self.count
        return classical_scaling(shortest_paths(*graph, self.landmarks), self.landmarks)

    def degrees(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(np.r_[self.first, self.second], np.tile(weights, 2), self.count)

    def laplacian(self, weights: np.ndarray) -> scipy.sparse.csr_array:
        return self.differences.T @ (self.differences * weights[:, None])


class Points(Parametrised):
    patience = 6  # a new axis grows only as the others give way

    def __init__(self, pairs: Pairs, coordinates: np.ndarray) -> None:
        self._pairs, self.coordinates, self.rank = pairs, coordinates, coordinates.shape[1]
        self._apart = pairs.differences @ coordinates
        self.measured = lengths(self._apart)
        # Shifts and rotations change no distance.
        self.unknowns = coordinates.size - self.rank * (self.rank + 1) // 2

    @classmethod
    def zero(cls, first: np.ndarray, second: np.ndarray, b: np.ndarray, count: int) -> Self:
        return cls(Pairs(first, second, b, count), np.zeros((count, 0)))

    def _on_own_axes(self) -> np.ndarray:
        centred = self.coordinates - self.coordinates.mean(axis=0)
        return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1])

    def estimate(self) -> Distances:
        return Distances(points := self._on_own_axes(), points)

    def _jacobian(self, weights: np.ndarray) -> scipy.sparse.csr_array:
        ends, d = self._pairs.differences.indices, self.rank
        directions = self._apart * (weights / np.maximum(self.measured, 1e-300))[:, None]
        arrays = np.hstack((directions, -directions)), d * ends[:, None] + np.arange(d)
        starts, shape = d * self._pairs.differences.indptr, (len(weights), self.coordinates.size)
        return scipy.sparse.csr_array((*map(np.ravel, arrays), starts), shape)

    def linearised(self, weights: np.ndarray) -> Solve:
        J = self._jacobian(weights)
        transposed = J.T
        sizes = np.repeat(self._pairs.degrees(weights) + 1, self.rank) / self.rank
        return iteratively(
            lambda step: transposed @ (J @ step),
            lambda residual: transposed @ residual,
            lambda step: step * sizes,
            lambda step: step / sizes,
        )

    def moved(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._pairs, self.coordinates + step.reshape(self.coordinates.shape))

    def wider(self, residual: np.ndarray, weights: np.ndarray, most: int) -> Iterator[Self]:
        """First the shortest paths' axes up to their widest gap. Then one more axis of its own."""
        pairs, axes = self._pairs, self._pairs.unfolded
        if not self.rank:
            sizes = np.append(np.linalg.norm(axes[pairs.landmarks], axis=0), 0)[: most + 1]
            yield type(self)(pairs, axes[:, : 1 + int(np.argmax(sizes[:-1] - sizes[1:]))])
            return
        # Pairs that are too near gain from an axis along which they differ.
        pulls = pairs.laplacian(residual / np.maximum(self.measured + np.abs(residual), 1e-300))
        start = np.random.default_rng(0).standard_normal(pairs.count)
        pulls += scipy.sparse.eye_array(pairs.count) * (abs(pulls).max() or 1)  # never nil
        axis = eigsh(pulls, 1, which="LA", v0=start, tol=ROUGHLY)[1][:, 0]
        apart = (pairs.differences @ axis) ** 2 * weights
        square = 2 * (residual * self.measured) @ apart / (apart @ apart or 1)
        yield type(self)(pairs, np.column_stack((self.coordinates, abs(square) ** 0.5 * axis)))
        if self.rank < axes.shape[1]:
            yield type(self)(pairs, axes[:, : self.rank + 1])

    def narrower(self, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._pairs, self._on_own_axes()[:, :-1])

    def nearest(self, matrix: np.ndarray, rank: int) -> Self:
        return type(self)(self._pairs, classical_scaling(matrix, np.arange(len(matrix)))[:, :rank])

    def _graph(self, b: np.ndarray, weights: np.ndarray) -> scipy.sparse.csr_array:
        pairs, kept = self._pairs, np.tile(weights, 2) > 0
        ends = np.r_[pairs.first, pairs.second][kept], np.r_[pairs.second, pairs.first][kept]
        return scipy.sparse.csr_array((np.tile(b, 2)[kept], ends), (pairs.count, pairs.count))

    def mended(self, b: np.ndarray, weights: np.ndarray) -> Self | None:
        points = unfold(self.coordinates, self._graph(b, weights))
        return None if points is None else type(self)(self._pairs, points)

    def ambiguous(self, b: np.ndarray, weights: np.ndarray, noise: float) -> Lines | None:
        points = find_flippable(self.coordinates, self._graph(b, weights), noise)
        return (points, points) if len(points) else None

    def outliers_among(self, suspects: np.ndarray, misses: np.ndarray) -> np.ndarray:
        """A point that would lose half of its distances is judged by its own median."""
        pairs = self._pairs
        lost = pairs.degrees(np.bincount(suspects, minlength=len(misses)) - 0.5) >= 0
        limits = np.zeros(pairs.count)
        for point in np.flatnonzero(lost & (pairs.degrees(np.ones(len(misses))) > 0)):
            limits[point] = np.median(misses[(pairs.first == point) | (pairs.second == point)])
        limits = np.maximum(limits[pairs.first[suspects]], limits[pairs.second[suspects]])
        return suspects[misses[suspects] > OWN_MEDIANS * limits]

    def unidentifiable(self, weights: np.ndarray, rng: np.random.Generator) -> Lines | None:
        """Points that can bend or flip, by Connelly's test of global rigidity.

        The part of random forces that moves no point is a stress. Its matrix has the coordinates
        and the constant in its kernel, and the points are fixed if it has nothing else there.
        """
        pairs, count = self._pairs, self._pairs.count
        loose = pairs.degrees(weights) < min(self.rank + 1, count - 1)
        if not loose.any() and self.rank + 1 < count <= DENSE_POINTS:
            forces = weights * rng.standard_normal(len(weights))
            forces -= self._jacobian(weights) @ self.linearised(weights)(forces, 0, SOLVED)[0]
            stress = pairs.laplacian(forces / np.where(self.measured > 0, self.measured, 1))
            loose = self._in_kernel(stress.toarray())
        return (np.flatnonzero(loose),) * 2 if loose.any() else None

    def _in_kernel(self, stress: np.ndarray) -> np.ndarray:
        """Marks the points on which its kernel is more than affine."""
        affine = np.linalg.qr(np.column_stack((self.coordinates, np.ones(len(stress)))))[0]
        size = np.median(np.abs(stress).sum(axis=1))
        stress += size * affine @ affine.T
        if np.abs(np.linalg.eigvalsh(stress)).min() > KERNEL * size:
            return np.zeros(len(stress), bool)
        values, vectors = np.linalg.eigh(stress)
        shares = np.sum(vectors[:, np.abs(values) <= 2 * KERNEL * size] ** 2, axis=1)
        return np.asarray(shares > shares.max() / 10)
