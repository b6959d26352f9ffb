"""The structure "distances": the Euclidean distances between points, whose dimension is the rank.

`fitting/points.py` fits the coordinates of the points.
"""

import numpy as np

from asvt_bench.auto.structures.base import CellNamer, Cells, describe_entry
from asvt_bench.auto.structures.fitting.points import DistanceGraph, Points
from asvt_bench.auto.structures.fitting.reporting import StructuredProblem
from asvt_bench.auto.structures.mirrored import (
    Mirrored,
    MirroredPairs,
    find_contradiction,
)
from asvt_bench.errors import InputError
from asvt_bench.operators import Operator, Sampling


class EuclideanDistances(Mirrored):
    """A matrix of distances, not of their squares."""

    name = "distances"

    def check_observed_values(self, A: Sampling, values: np.ndarray, name_cell: CellNamer) -> None:
        """Refuse values that are complex, negative, not 0 on the diagonal, or not symmetric."""

        def make_error(index: np.intp, rule: str) -> InputError:
            return InputError(f"{describe_entry(A, values, index, name_cell)}, but {rule}")

        if np.iscomplexobj(values):
            raise make_error(np.abs(values.imag).argmax(), "a distance is real")
        if values.min() < 0:
            raise make_error(values.argmin(), "no distance is negative")
        on_diagonal = np.flatnonzero(A.rows == A.cols)
        worst = find_contradiction(values[on_diagonal], values)
        if worst is not None:
            raise make_error(on_diagonal[worst], "a point's distance from itself is 0")
        if len(on_diagonal) == A.size:
            raise InputError("no distance between two points is observed")
        super().check_observed_values(A, values, name_cell)

    def find_implied_cells(self, A: Sampling, values: np.ndarray) -> Cells:
        """Return the missing mirror images, and a 0 for each missing cell of the diagonal."""
        rows, cols, images = super().find_implied_cells(A, values)
        missing_diagonal = np.setdiff1d(np.arange(A.shape[0]), A.rows[A.rows == A.cols])
        zeros = np.zeros(len(missing_diagonal))
        return np.r_[rows, missing_diagonal], np.r_[cols, missing_diagonal], np.r_[images, zeros]

    def parametrise(self, A: Operator, b: np.ndarray) -> StructuredProblem:
        """Restate the problem with one measurement for each pair of different points."""
        assert isinstance(A, Sampling)
        pairs = MirroredPairs.from_samples(A, b)
        is_edge = pairs.is_off_diagonal
        distances = pairs.values[is_edge]
        graph = DistanceGraph(pairs.rows[is_edge], pairs.cols[is_edge], distances, A.shape[0])
        edge_of_pair = np.where(is_edge, np.cumsum(is_edge) - 1, -1)
        edge_of_sample = edge_of_pair[pairs.pair_of_sample]
        return StructuredProblem(Points.zero(graph), distances, index_in_b=edge_of_sample)
