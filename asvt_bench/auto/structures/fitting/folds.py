"""Points that a fit has folded over their neighbours, which no descent can bring back."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from asvt_bench.linalg.points import lengths

SETTLING = 8  # steps in which a reflected point finds its place
SPARSE = 0.5  # of the median count of neighbours: what a point at a straight edge has
AS_GOOD = 9  # noise variances of stress: a fit that is worse by less has odds of 1 in 100 or more
FAR = 10  # standard deviations of the noise, from which the other side is another place


@dataclass(frozen=True)
class Reflections:
    """Groups of points, each tried on the other side of its neighbours. A row for each member."""

    points: np.ndarray
    places: np.ndarray
    stress_before: np.ndarray
    stress_after: np.ndarray


def _groups(points: np.ndarray, graph: scipy.sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """(group, member) for every member of a group that may be folded.

    A point that fits worse than most is a group. So is a sparse point, alone and with its
    neighbours that are sparser still.
    """
    count, degrees = len(points), np.diff(graph.indptr)
    own, other = np.repeat(np.arange(count), degrees), graph.indices
    squares = (graph.data - lengths(points.take(own, axis=0) - points.take(other, axis=0))) ** 2
    misfits = np.bincount(own, squares, count) / degrees.clip(1)
    is_sparse = degrees <= SPARSE * np.median(degrees)
    alone = np.flatnonzero(is_sparse | (misfits >= np.median(misfits)))
    follows = is_sparse[own] & (degrees[other] <= degrees[own])
    leaders = np.unique(own[follows])
    names = np.r_[alone, count + leaders, count + own[follows]]
    return np.unique(names, return_inverse=True)[1], np.r_[alone, leaders, other[follows]]


def _reflect_groups(points: np.ndarray, graph: scipy.sparse.csr_array) -> Reflections:
    """The neighbours stay where they are. `graph` is symmetric, and stores the distances."""
    (group, member), (count, d) = _groups(points, graph), points.shape
    groups = group.max() + 1
    # Groups overlap, so each moves copies of its members, which are numbered after the points.
    copies = scipy.sparse.csr_array(
        (count + np.arange(len(member)), (group, member)), (groups, count)
    )
    links = graph[member].tocoo()
    (own, other), b = links.coords, links.data
    twin = copies[group[own], other]
    is_fixed, ends = twin == 0, np.where(twin, twin, other)

    def means(labels: np.ndarray, weights: np.ndarray, size: int) -> scipy.sparse.csr_array:
        shares = weights / np.bincount(labels, weights, size).clip(1)[labels]
        return scipy.sparse.csr_array((shares, (labels, np.arange(len(b)))), (size, len(b)))

    around = means(group[own], is_fixed, groups)
    offsets = points[other] - (centres := around @ points[other])[group[own]]
    scatter = around @ (offsets[:, :, None] * offsets[:, None]).reshape(len(b), -1)
    normals = np.linalg.eigh(scatter.reshape(-1, d, d))[1][group, :, 0]
    before = points[member]
    heights = np.sum(normals * (before - centres[group]), axis=1, keepdims=True)
    everything = np.vstack((points, before - 2 * normals * heights))
    moved, mean = everything[count:], means(own, np.ones(len(b)), len(member))

    def apart(at: np.ndarray) -> np.ndarray:
        return np.asarray(at.take(count + own, axis=0) - at.take(ends, axis=0))

    for _ in range(SETTLING):  # Guttman's transform
        spans = apart(everything)
        moved += mean @ (spans * (b / lengths(spans).clip(1e-300) - 1)[:, None])
    old, new = (
        np.bincount(group[own], (b - lengths(apart(at))) ** 2, groups)
        for at in (np.vstack((points, before)), everything)
    )
    return Reflections(member, moved, old[group], new[group])


def unfold(points: np.ndarray, graph: scipy.sparse.csr_array) -> np.ndarray | None:
    """The points, with each group on the side where it fits better. None if no group gains."""
    reflections = _reflect_groups(points, graph)
    gains = reflections.stress_after < reflections.stress_before / 2
    if not gains.any():
        return None
    points = points.copy()
    points[reflections.points[gains]] = reflections.places[gains]
    return points


def find_flippable(points: np.ndarray, graph: scipy.sparse.csr_array, noise: float) -> np.ndarray:
    """The points that fit about as well on the other side of their neighbours."""
    reflections = _reflect_groups(points, graph)
    fits_as_well = reflections.stress_after < reflections.stress_before + AS_GOOD * noise**2
    is_far = lengths(reflections.places - points[reflections.points]) > FAR * noise
    return np.unique(reflections.points[fits_as_well & is_far])
