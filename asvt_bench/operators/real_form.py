"""A map on complex matrices X, as a map on their real form [[Re X, -Im X], [Im X, Re X]].

That form has each of X's singular values twice, and its products are X's own. So a method made of
products and SVDs takes the same steps on it as it would in complex arithmetic.
"""

from collections.abc import Callable

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.operators.base import Operator
from asvt_bench.operators.sampling import Sampling


def _parts(values: np.ndarray) -> np.ndarray:
    """Those in the four blocks: upper left, lower left, lower right, upper right."""
    return np.concatenate((values.real, values.imag, values.real, -values.imag))


class _OfGeneral(Operator):
    """The left half of the form is measured as X is, and so is the right half."""

    def __init__(self, A: Operator) -> None:
        self._A, self.shape, self.size = A, (2 * A.shape[0], 2 * A.shape[1]), 4 * A.size
        self.gain, self.evenness, self.scale = A.gain, A.evenness, A.scale

    def __call__(self, matrix: LowRank | np.ndarray) -> np.ndarray:
        (n1, n2), form = self._A.shape, to_dense(matrix)
        left = self._A(form[:n1, :n2] + 1j * form[n1:, :n2])
        right = self._A(form[n1:, n2:] - 1j * form[:n1, n2:])
        return np.concatenate((left.real, left.imag, right.real, -right.imag), dtype=form.dtype)

    def _back(self, inverse: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        y = values.reshape(4, -1)
        left, right = inverse(y[0] + 1j * y[1]), inverse(y[2] - 1j * y[3])
        return np.block([[left.real, -right.imag], [left.imag, right.real]]).astype(values.dtype)

    def lift(self, values: np.ndarray) -> np.ndarray:
        return self._back(self._A.adjoint, values)

    def least_norm(self, values: np.ndarray) -> np.ndarray:
        return self._back(self._A.least_norm, values)

    def whitened(self, values: np.ndarray) -> tuple[Operator, np.ndarray] | None:
        y = values.reshape(4, -1)
        white = self._A.whitened(y[0] + 1j * y[1])
        return white and (_OfGeneral(white[0]), _parts(white[1]).astype(values.dtype))


class RealForm:
    def __init__(self, A: Operator) -> None:
        (n1, n2), self._order = A.shape, np.arange(4 * A.size)
        self.A: Operator = _OfGeneral(A)
        if isinstance(A, Sampling):
            rows = np.concatenate((A.rows, A.rows + n1, A.rows + n1, A.rows))
            cols = np.concatenate((A.cols, A.cols, A.cols + n2, A.cols + n2))
            self.A, self._order = Sampling.of_cells(rows, cols, self.A.shape)
            self.A.evenness = A.evenness  # a row holds no more than it did
        self.sources = self._order % A.size
        """Which complex measurement each real one comes from."""

    def values(self, values: np.ndarray) -> np.ndarray:
        return _parts(values)[self._order]


def to_complex(form: LowRank) -> LowRank:
    """The X whose real form is nearest, at half the rank."""
    (upper, lower), (first, second) = np.split(form.left, 2), np.split(form.right, 2)
    X = LowRank((upper + 1j * lower) / 2, first - 1j * second)
    return X.compressed((form.rank + 1) // 2)


def to_real(X: LowRank) -> LowRank:
    L, R = X.left, X.right.conj()
    return LowRank(*(np.block([[F.real, -F.imag], [F.imag, F.real]]) for F in (L, R)))
