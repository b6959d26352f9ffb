"""A matrix of Euclidean distances, held as the coordinates of its points.

Its rank is the dimension of the points. A fit minimises the stress: the sum of the squared
differences between the measured distances and those of the points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import eigsh

from asvt_bench.auto.structures.fitting.folds import find_flippable, unfold
from asvt_bench.auto.structures.fitting.structured_matrix import (
    FREEST_MOVE_RATIO,
    TINY_DIVISOR,
    RowsAndColumns,
    StepSolver,
    StructuredMatrix,
    make_iterative_solver,
)
from asvt_bench.linalg.points import (
    Distances,
    classical_scaling,
    incidence,
    lengths,
    shortest_paths,
)

LANDMARKS = 60  # points from which shortest paths give a start: more change it little
AXIS_TOL = 1e-2  # a new axis is only a start, and is found roughly
MISPLACED_MEDIANS = 2  # a point that is merely out of place has no residual above twice its median
MAX_DENSE_POINTS = 4000  # up to so many, the stress matrix is decomposed
STRESS_TOL = 1e-11  # the tolerance to which an equilibrium stress is found
KERNEL_TOL = 1e-8  # so eigenvalues of its matrix that are relatively larger than this are not 0


@dataclass(frozen=True)
class DistanceGraph:
    """The measured pairs: edge e joins the points first[e] and second[e], at distances[e]."""

    first: np.ndarray
    second: np.ndarray
    distances: np.ndarray
    n_points: int

    @cached_property
    def differences(self) -> scipy.sparse.csr_array:
        """The matrix that maps the points to points[first] - points[second]."""
        return incidence(self.first, self.second, self.n_points)

    @cached_property
    def landmarks(self) -> np.ndarray:
        return np.unique(np.linspace(0, self.n_points - 1, LANDMARKS).astype(int))

    @cached_property
    def path_coordinates(self) -> np.ndarray:
        """Coordinates from classical scaling of the shortest paths, with the longest axis first."""
        paths = shortest_paths(
            self.first, self.second, self.distances, self.n_points, self.landmarks
        )
        return classical_scaling(paths, self.landmarks)

    def sum_by_point(self, edge_values: np.ndarray) -> np.ndarray:
        """Sum the values of each point's edges. Weights of 0 and 1 give the points' degrees."""
        ends = np.r_[self.first, self.second]
        return np.bincount(ends, weights=np.tile(edge_values, 2), minlength=self.n_points)

    def laplacian(self, edge_weights: np.ndarray) -> scipy.sparse.csr_array:
        return self.differences.T @ (self.differences * edge_weights[:, None])

    def to_adjacency(self, b: np.ndarray, weights: np.ndarray) -> scipy.sparse.csr_array:
        """Return the symmetric sparse matrix that holds the distances `b` of the inliers."""
        is_inlier = np.tile(weights, 2) > 0
        rows = np.r_[self.first, self.second][is_inlier]
        cols = np.r_[self.second, self.first][is_inlier]
        distances = np.tile(b, 2)[is_inlier]
        return scipy.sparse.csr_array((distances, (rows, cols)), (self.n_points, self.n_points))


class Points(StructuredMatrix):
    """The distances between the rows of `coordinates`, as measured along the graph's edges."""

    patience = 6  # a new axis grows only as the others give way

    def __init__(self, graph: DistanceGraph, coordinates: np.ndarray) -> None:
        self._graph = graph
        self.coordinates = coordinates
        self.rank = coordinates.shape[1]
        self._edge_vectors = graph.differences @ coordinates
        self.predictions = lengths(self._edge_vectors)
        # Shifts and rotations change no distance.
        self.n_unknowns = coordinates.size - self.rank * (self.rank + 1) // 2

    @classmethod
    def zero(cls, graph: DistanceGraph) -> Self:
        """Make the points of dimension 0, which all coincide."""
        return cls(graph, np.zeros((graph.n_points, 0)))

    def estimate(self) -> Distances:
        points = self._principal_coordinates()
        return Distances(points, points)

    def linearise(self, weights: np.ndarray) -> StepSolver:
        """Return an iterative solver for a damped Gauss-Newton step in the flattened coordinates.

        `weights` is 1 on the inliers and 0 on the outliers. Each point's step is damped and
        preconditioned by about its number of measured distances.
        """
        jacobian = self._jacobian(weights)
        transposed = jacobian.T
        curvatures = np.repeat(self._graph.sum_by_point(weights) + 1, self.rank) / self.rank
        return make_iterative_solver(
            normal=lambda step: transposed @ (jacobian @ step),
            adjoint=lambda residual: transposed @ residual,
            metric=lambda step: step * curvatures,
            inverse_metric=lambda step: step / curvatures,
        )

    def take_step(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._graph, self.coordinates + step.reshape(self.coordinates.shape))

    def propose_higher_ranks(
        self, residual: np.ndarray, weights: np.ndarray, max_rank: int
    ) -> Iterator[Self]:
        """Yield starting points in more dimensions.

        From dimension 0, take the shortest paths' axes up to the largest drop in their lengths.
        Later, add an axis to these points, or else start afresh with one more of the paths' axes.
        """
        graph = self._graph
        path_axes = graph.path_coordinates
        if self.rank == 0:
            axis_lengths = np.linalg.norm(path_axes[graph.landmarks], axis=0)
            axis_lengths = np.append(axis_lengths, 0)[: max_rank + 1]
            dimension = 1 + int(np.argmax(axis_lengths[:-1] - axis_lengths[1:]))
            yield type(self)(graph, path_axes[:, :dimension])
            return
        new_axis = self._find_new_axis(residual, weights)
        yield type(self)(graph, np.column_stack((self.coordinates, new_axis)))
        if self.rank < path_axes.shape[1]:
            yield type(self)(graph, path_axes[:, : self.rank + 1])

    def drop_weakest_component(self, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._graph, self._principal_coordinates()[:, :-1])

    def propose_jump(self, b: np.ndarray, weights: np.ndarray) -> Self | None:
        """Reflect the points that fit better on the other side of their neighbours."""
        coordinates = unfold(self.coordinates, self._graph.to_adjacency(b, weights))
        if coordinates is None:
            return None
        return type(self)(self._graph, coordinates)

    def find_ambiguous(
        self, b: np.ndarray, weights: np.ndarray, noise: float
    ) -> RowsAndColumns | None:
        """Find the points that fit about as well on the other side of their neighbours."""
        points = find_flippable(self.coordinates, self._graph.to_adjacency(b, weights), noise)
        if len(points) == 0:
            return None
        return points, points

    def confirm_outliers(self, suspects: np.ndarray, residual_sizes: np.ndarray) -> np.ndarray:
        """Return those of the suspected distances that a misplaced point cannot explain.

        A point that would lose half of its distances may just be misplaced. Such a distance stays a
        suspect only if its residual is well above that point's own median residual.
        """
        graph = self._graph
        n_edges = len(residual_sizes)
        degrees = graph.sum_by_point(np.ones(n_edges))
        suspects_by_point = graph.sum_by_point(np.bincount(suspects, minlength=n_edges))
        would_lose_half = (degrees > 0) & (2 * suspects_by_point >= degrees)
        medians = np.zeros(graph.n_points)
        for point in np.flatnonzero(would_lose_half):
            touches_point = (graph.first == point) | (graph.second == point)
            medians[point] = np.median(residual_sizes[touches_point])
        larger_median = np.maximum(medians[graph.first[suspects]], medians[graph.second[suspects]])
        return suspects[residual_sizes[suspects] > MISPLACED_MEDIANS * larger_median]

    def find_unidentifiable(
        self, weights: np.ndarray, rng: np.random.Generator
    ) -> RowsAndColumns | None:
        """Find the points that can bend or flip: by their degrees, or else by Connelly's test."""
        n_points = self._graph.n_points
        is_free = self._graph.sum_by_point(weights) < min(self.rank + 1, n_points - 1)
        can_test_rigidity = self.rank + 1 < n_points <= MAX_DENSE_POINTS
        if can_test_rigidity and not is_free.any():
            is_free = self._mark_non_rigid(self._draw_stress_matrix(weights, rng))
        if not is_free.any():
            return None
        points = np.flatnonzero(is_free)
        return points, points

    def _principal_coordinates(self) -> np.ndarray:
        """Return the points, centred and turned onto their principal axes, the longest first."""
        centred = self.coordinates - self.coordinates.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred).eigenvectors
        return np.asarray(centred @ axes[:, ::-1])

    def _jacobian(self, weights: np.ndarray) -> scipy.sparse.csr_array:
        """Return the derivatives of the inliers' distances by the flattened coordinates.

        An edge's row holds its unit direction at its first point, and the opposite at its second.
        """
        differences = self._graph.differences
        dimension = self.rank
        directions = (
            self._edge_vectors * (weights / np.maximum(self.predictions, TINY_DIVISOR))[:, None]
        )
        values = np.hstack((directions, -directions)).ravel()
        columns = (dimension * differences.indices[:, None] + np.arange(dimension)).ravel()
        row_starts = dimension * differences.indptr
        shape = (len(weights), self.coordinates.size)
        return scipy.sparse.csr_array((values, columns, row_starts), shape)

    def _find_new_axis(self, residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Find a further coordinate for each point, which parts the pairs that are too near."""
        graph = self._graph
        pulls = graph.laplacian(
            residual / np.maximum(self.predictions + np.abs(residual), TINY_DIVISOR)
        )
        # A shift changes no eigenvector, and keeps the matrix from being zero.
        shift = abs(pulls).max()
        if shift == 0:
            shift = 1
        pulls += scipy.sparse.eye_array(graph.n_points) * shift
        start = np.random.default_rng(0).standard_normal(graph.n_points)
        _, eigenvectors = eigsh(pulls, 1, which="LA", v0=start, tol=AXIS_TOL)
        axis = eigenvectors[:, 0]

        # Scale the axis by least squares on the squared distances, to first order.
        added_squares = (graph.differences @ axis) ** 2 * weights
        squared_scale = 2 * (residual * self.predictions) @ added_squares
        energy = added_squares @ added_squares
        if energy != 0:
            squared_scale /= energy
        return np.asarray(abs(squared_scale) ** 0.5 * axis)

    def _draw_stress_matrix(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the matrix of an equilibrium stress: forces on the edges that move no point."""
        forces = weights * rng.standard_normal(len(weights))
        solve = self.linearise(weights)
        motion, _ = solve(forces, 0, STRESS_TOL)
        forces -= self._jacobian(weights) @ motion
        edge_lengths = np.where(self.predictions > 0, self.predictions, 1)
        return np.asarray(self._graph.laplacian(forces / edge_lengths).toarray())

    def _mark_non_rigid(self, stress: np.ndarray) -> np.ndarray:
        """Mark the points that fail Connelly's test of global rigidity.

        The kernel of a stress matrix holds the coordinates and the constant. The points are fixed
        if it holds nothing else, and any further vector there shows which of them are not.
        """
        n_points = len(stress)
        affine_basis = np.linalg.qr(np.column_stack((self.coordinates, np.ones(n_points)))).Q
        size = np.median(np.abs(stress).sum(axis=1))
        stress = stress + size * affine_basis @ affine_basis.T  # takes those out of the kernel
        if np.abs(np.linalg.eigvalsh(stress)).min() > KERNEL_TOL * size:
            return np.zeros(n_points, bool)
        eigenvalues, eigenvectors = np.linalg.eigh(stress)
        kernel = eigenvectors[:, np.abs(eigenvalues) <= 2 * KERNEL_TOL * size]
        shares = np.sum(kernel**2, axis=1)
        return np.asarray(shares > shares.max() / FREEST_MOVE_RATIO)
