"""Finds points that a fit of distances has folded over their neighbours.

A point whose neighbours lie near a plane (in two dimensions, a line) fits almost as well on the
other side of it, and no descent can bring it back from there. So each suspect point or small group
is reflected in that plane and settles while all other points stay, and its stress is compared with
that before. The stress is the sum of the squared residuals of its distances.

In all functions, `points` has a row for each point, and `graph` is a symmetric sparse matrix that
holds the measured distances.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from asvt_bench.auto.structures.fitting.structured_matrix import TINY_DIVISOR
from asvt_bench.linalg.points import lengths

SETTLING_STEPS = 8  # in which a reflected point finds its place
FEW_NEIGHBOURS_SHARE = 0.5  # of the median count of neighbours: what a point at a straight edge has
# A fit whose stress is higher by fewer noise variances has odds of 1 in 100 or more.
STRESS_ALLOWANCE = 9
# A reflected point is in another place if it has moved by so many standard deviations of the noise.
MIN_FLIP_DISTANCE = 10


@dataclass(frozen=True)
class _Reflections:
    """Groups of points, each tried on the other side of its neighbours. A row for each member."""

    points: np.ndarray
    """The index of the member's point."""
    places: np.ndarray
    """Its coordinates on the other side."""
    stress_before: np.ndarray
    """The stress of its whole group."""
    stress_after: np.ndarray


def unfold(points: np.ndarray, graph: scipy.sparse.csr_array) -> np.ndarray | None:
    """Reflect each group whose stress that halves. Return the points, or None if none moves."""
    reflections = _try_reflections(points, graph)
    is_better = reflections.stress_after < reflections.stress_before / 2
    if not is_better.any():
        return None
    unfolded = points.copy()
    unfolded[reflections.points[is_better]] = reflections.places[is_better]
    return unfolded


def find_flippable(points: np.ndarray, graph: scipy.sparse.csr_array, noise: float) -> np.ndarray:
    """Return the indices of the points that fit about as well far away, on the other side."""
    reflections = _try_reflections(points, graph)
    allowed_stress = reflections.stress_before + STRESS_ALLOWANCE * noise**2
    fits_as_well = reflections.stress_after < allowed_stress
    is_far = lengths(reflections.places - points[reflections.points]) > MIN_FLIP_DISTANCE * noise
    return np.unique(reflections.points[fits_as_well & is_far])


def _try_reflections(points: np.ndarray, graph: scipy.sparse.csr_array) -> _Reflections:
    """Reflect every suspect group, let it settle, and measure its stress on both sides."""
    group_of_member, members = _find_suspect_groups(points, graph)
    groups = _Groups(graph, group_of_member, members)
    places = groups.settle(points, groups.reflect(points))
    stress_before = groups.measure_stress(points, points[members])
    stress_after = groups.measure_stress(points, places)
    return _Reflections(
        members, places, stress_before[group_of_member], stress_after[group_of_member]
    )


def _find_suspect_groups(
    points: np.ndarray, graph: scipy.sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Find the groups that may be folded. Return the group and the point of each of their members.

    A point that fits worse than most is a group. So is a point with few neighbours: once alone,
    and once as the leader of those of its neighbours that have no more than it has.
    """
    n_points = len(points)
    degrees = np.diff(graph.indptr)
    sources = np.repeat(np.arange(n_points), degrees)
    targets = graph.indices
    residual = graph.data - lengths(points.take(sources, axis=0) - points.take(targets, axis=0))
    mean_squares = np.bincount(sources, weights=residual**2, minlength=n_points) / degrees.clip(1)
    has_few_neighbours = degrees <= FEW_NEIGHBOURS_SHARE * np.median(degrees)
    singles = np.flatnonzero(has_few_neighbours | (mean_squares >= np.median(mean_squares)))

    leads_target = has_few_neighbours[sources] & (degrees[targets] <= degrees[sources])
    leaders = np.unique(sources[leads_target])
    members = np.r_[singles, leaders, targets[leads_target]]
    # A single is labelled by its point, and a larger group by n_points plus its leader.
    labels = np.r_[singles, n_points + leaders, n_points + sources[leads_target]]
    _, group_of_member = np.unique(labels, return_inverse=True)
    return group_of_member, members


class _Groups:
    """Groups of points, with the edges that start at their members.

    Groups overlap, so each moves copies of its members. Their coordinates are called `places`, and
    have a row for each member. Stacked below the points, they are numbered after them.
    """

    def __init__(
        self, graph: scipy.sparse.csr_array, group_of_member: np.ndarray, members: np.ndarray
    ) -> None:
        n_points = graph.shape[0]
        self._members = members
        self._group_of_member = group_of_member
        self._n_groups = group_of_member.max() + 1

        edges = graph[members].tocoo()
        self._member_of_edge, self._neighbours = edges.coords
        self._distances = edges.data
        self._group_of_edge = group_of_member[self._member_of_edge]

        # An edge ends at its neighbour's copy if the same group has one, and else at the neighbour.
        copy_numbers = n_points + np.arange(len(members))
        copy_by_group_and_point = scipy.sparse.csr_array(
            (copy_numbers, (group_of_member, members)), (self._n_groups, n_points)
        )
        neighbour_copies = copy_by_group_and_point[self._group_of_edge, self._neighbours]
        self._leaves_group = neighbour_copies == 0
        self._starts = n_points + self._member_of_edge
        self._ends = np.where(self._leaves_group, self._neighbours, neighbour_copies)

    def reflect(self, points: np.ndarray) -> np.ndarray:
        """Return the members' mirror images in the plane nearest to their group's neighbours."""
        dimension = points.shape[1]
        edge_weights = np.where(self._leaves_group, 1.0, 0.0)
        mean_by_group = _make_averaging_matrix(self._group_of_edge, edge_weights, self._n_groups)
        neighbours = points[self._neighbours]
        centres = mean_by_group @ neighbours
        offsets = neighbours - centres[self._group_of_edge]
        outer_products = offsets[:, :, None] * offsets[:, None]
        covariances = mean_by_group @ outer_products.reshape(len(offsets), -1)
        axes = np.linalg.eigh(covariances.reshape(-1, dimension, dimension)).eigenvectors
        normals = axes[self._group_of_member, :, 0]  # the direction of the least variance

        places = points[self._members]
        heights = np.sum(normals * (places - centres[self._group_of_member]), axis=1, keepdims=True)
        return np.asarray(places - 2 * normals * heights)

    def settle(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return places with a lower stress, after some steps of Guttman's transform."""
        mean_by_member = _make_averaging_matrix(
            self._member_of_edge, np.ones(len(self._distances)), len(self._members)
        )
        for _ in range(SETTLING_STEPS):
            vectors = self._edge_vectors(points, places)
            stretches = self._distances / lengths(vectors).clip(TINY_DIVISOR) - 1
            places = places + mean_by_member @ (vectors * stretches[:, None])
        return places

    def measure_stress(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return the stress of each group, with its members at these places."""
        residual = self._distances - lengths(self._edge_vectors(points, places))
        return np.bincount(self._group_of_edge, weights=residual**2, minlength=self._n_groups)

    def _edge_vectors(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        stacked = np.vstack((points, places))
        return np.asarray(stacked.take(self._starts, axis=0) - stacked.take(self._ends, axis=0))


def _make_averaging_matrix(
    labels: np.ndarray, weights: np.ndarray, n_labels: int
) -> scipy.sparse.csr_array:
    """Make the matrix that takes the weighted mean of the rows that have each label."""
    totals = np.bincount(labels, weights=weights, minlength=n_labels).clip(1)
    shares = weights / totals[labels]
    positions = np.arange(len(labels))
    return scipy.sparse.csr_array((shares, (labels, positions)), (n_labels, len(labels)))
