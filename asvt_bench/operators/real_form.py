"""A map on complex matrices X, as a map on their real form [[Re X, -Im X], [Im X, Re X]].

That form has each of X's singular values twice, and its products are X's own. So a method made of
products and SVDs takes the same steps on it as it would in complex arithmetic.
"""

from collections.abc import Callable

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, Matrix, to_dense
from asvt_bench.operators.base import Operator
from asvt_bench.operators.sampling import Sampling


def _list_blocks(values: np.ndarray) -> np.ndarray:
    """List the values of the four blocks: upper left, lower left, lower right, upper right."""
    return np.concatenate((values.real, values.imag, values.real, -values.imag))


class _GeneralRealForm(Operator):
    """The real form of a general map. Each half of the form is measured as X is."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        self.shape = 2 * A.shape[0], 2 * A.shape[1]
        self.size = 4 * A.size
        self.gain = A.gain
        self.evenness = A.evenness
        self.scale = A.scale

    def __call__(self, matrix: LowRank | np.ndarray) -> np.ndarray:
        n1, n2 = self._A.shape
        form = to_dense(matrix)
        left = self._A(form[:n1, :n2] + 1j * form[n1:, :n2])
        right = self._A(form[n1:, n2:] - 1j * form[:n1, n2:])
        return np.concatenate((left.real, left.imag, right.real, -right.imag), dtype=form.dtype)

    def _map_back(self, inverse: Callable[[np.ndarray], Matrix], values: np.ndarray) -> np.ndarray:
        """Apply the complex map's adjoint or pseudoinverse to each half's measurements."""
        y = values.reshape(4, -1)
        left = to_dense(inverse(y[0] + 1j * y[1]))
        right = to_dense(inverse(y[2] - 1j * y[3]))
        return np.block([[left.real, -right.imag], [left.imag, right.real]]).astype(values.dtype)

    def fast_adjoint(self, values: np.ndarray) -> np.ndarray:
        return self._map_back(self._A.adjoint, values)

    def least_norm(self, values: np.ndarray) -> np.ndarray:
        return self._map_back(self._A.least_norm, values)

    def whiten(self, values: np.ndarray) -> tuple[Operator, np.ndarray] | None:
        y = values.reshape(4, -1)
        white = self._A.whiten(y[0] + 1j * y[1])
        if white is None:
            return None
        white_map, white_values = white
        return _GeneralRealForm(white_map), _list_blocks(white_values).astype(values.dtype)


class RealForm:
    """The map `A` on real forms that stands for a map on complex matrices."""

    def __init__(self, A: Operator) -> None:
        n1, n2 = A.shape
        self._order = np.arange(4 * A.size)
        self.A: Operator = _GeneralRealForm(A)
        if isinstance(A, Sampling):
            rows = np.concatenate((A.rows, A.rows + n1, A.rows + n1, A.rows))
            cols = np.concatenate((A.cols, A.cols, A.cols + n2, A.cols + n2))
            self.A, self._order = Sampling.from_cells(rows, cols, self.A.shape)
            self.A.evenness = A.evenness  # a row holds no more than it did
        self.sources = self._order % A.size
        """Which complex measurement each real one comes from."""

    def values(self, values: np.ndarray) -> np.ndarray:
        """Convert the complex measurements to those of `A`."""
        return _list_blocks(values)[self._order]


def to_complex(form: LowRank) -> LowRank:
    """Find the complex X whose real form is nearest, at half the rank."""
    upper, lower = np.split(form.left, 2)
    first, second = np.split(form.right, 2)
    X = LowRank((upper + 1j * lower) / 2, first - 1j * second)
    return X.compressed((form.rank + 1) // 2)


def _in_blocks(factor: np.ndarray) -> np.ndarray:
    return np.block([[factor.real, -factor.imag], [factor.imag, factor.real]])


def to_real(X: LowRank) -> LowRank:
    """Convert a complex X to its real form, at twice the rank."""
    return LowRank(_in_blocks(X.left), _in_blocks(X.right.conj()))
