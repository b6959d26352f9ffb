"""A signal, as one column or row, whose Hankel matrix has a low rank: a sum of damped tones."""

import numpy as np

from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.fitting.tones import Tones
from asvt_bench.errors import InputError
from asvt_bench.operators import Operator, Sampling


def require_signal(n1: int, n2: int) -> None:
    """Refuse any shape but a single row or a single column of several samples."""
    if (n1 > 1) == (n2 > 1):
        raise InputError(f"the structure hankel takes one signal, in one dimension, not {n1}x{n2}")


class Hankel(Structure):
    is_low_rank = False

    def require(self, A: Operator) -> None:
        if not isinstance(A, Sampling):
            raise InputError("the structure hankel is for complete(), with samples of a signal")
        require_signal(*A.shape)

    def parametrised(self, A: Operator, b: np.ndarray) -> tuple[Tones, np.ndarray, np.ndarray]:
        assert isinstance(A, Sampling)
        return Tones.zero((A.rows + A.cols).astype(int), A.shape, b), b, np.arange(A.size)
