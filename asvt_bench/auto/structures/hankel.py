"""The structure "hankel": one signal, as a row or a column, whose Hankel matrix has a low rank.

Such a signal is a sum of damped tones, and `fitting/tones.py` fits it as one.
"""

import numpy as np

from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.fitting.reporting import StructuredProblem
from asvt_bench.auto.structures.fitting.tones import Tones
from asvt_bench.operators import Operator, Sampling


class Hankel(Structure):
    """A signal at evenly spaced times that is a sum of a few damped tones."""

    name = "hankel"

    def parametrise(self, A: Operator, b: np.ndarray) -> StructuredProblem:
        assert isinstance(A, Sampling)
        times = (A.rows + A.cols).astype(int)  # either all rows or all columns are 0
        return StructuredProblem(Tones.zero(times, A.shape, b), b, index_in_b=np.arange(A.size))
