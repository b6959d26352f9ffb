"""Euclidean distances between points, whose dimension is the rank."""

import numpy as np

from asvt_bench.auto.structures.base import CellName, Cells
from asvt_bench.auto.structures.fitting.points import Points
from asvt_bench.auto.structures.mirrored import Mirrored, Pairs, typical, worst_of
from asvt_bench.errors import InputError
from asvt_bench.operators import Operator, Sampling


class Distances(Mirrored):
    is_low_rank = False

    def require(self, A: Operator) -> None:
        if not isinstance(A, Sampling):
            raise InputError("the structure distances is for complete(), with some of them")
        super().require(A)

    def check(self, A: Sampling, values: np.ndarray, name: CellName) -> None:
        def fault(at: np.intp, cause: str) -> InputError:
            return InputError(f"{name(A.rows[at], A.cols[at])} holds {values[at]:g}, but {cause}")

        if values.dtype.kind == "c":
            raise fault(np.abs(values.imag).argmax(), "a distance is real")
        if values.min() < 0:
            raise fault(values.argmin(), "no distance is negative")
        own = np.flatnonzero(A.rows == A.cols)
        if (worst := worst_of(values[own], typical(values))) is not None:
            raise fault(own[worst], "a point's distance from itself is 0")
        if len(own) == A.size:
            raise InputError("no distance between two points is observed")
        super().check(A, values, name)

    def implied(self, A: Sampling, values: np.ndarray) -> Cells:
        rows, cols, images = super().implied(A, values)
        own = np.setdiff1d(np.arange(A.shape[0]), A.rows[A.rows == A.cols])
        return np.r_[rows, own], np.r_[cols, own], np.r_[images, 0 * own]

    def parametrised(self, A: Operator, b: np.ndarray) -> tuple[Points, np.ndarray, np.ndarray]:
        assert isinstance(A, Sampling)
        pairs = Pairs.of(A, b)
        kept = pairs.rows != pairs.cols
        b = pairs.values[kept]
        zero = Points.zero(pairs.rows[kept], pairs.cols[kept], b, A.shape[0])
        return zero, b, pairs.numbered(kept)
