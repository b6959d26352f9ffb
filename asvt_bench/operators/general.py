"""A general affine map, given as a matrix that acts on the column-major vec(X)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh, lsqr

from asvt_bench.errors import require_memory
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.operators.base import EVEN_LINE, Operator

_FACTORISED_CELLS = 4_000_000  # up to this size a sparse or implicit map is factorised too
_PROBES = 16  # random vectors, from which the gain is estimated
_WHITENED_ROWS = 4000  # with more measurements, whitening costs too much
_DAMPING = 0.02  # of the mean eigenvalue, so that dependent measurements do not blow up their noise


class General(Operator):
    """A user's map, rescaled to spectral norm 1."""

    def __init__(self, matrix: Any, shape: tuple[int, int], norm: float | None = None) -> None:
        """`matrix` is a real or complex array, sparse matrix or LinearOperator, at any scale.

        `norm` is its spectral norm, if that is known.
        """
        self.shape = shape
        self.size = matrix.shape[0]
        self._matrix = matrix
        self._map = aslinearoperator(matrix)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self.size))
        self.dtype = np.promote_types(self._map.dtype, float)
        images = np.array([self._map.rmatvec(probe) for probe in probes], self.dtype)
        self.scale = float(np.abs(images).max())
        if not 0 < self.scale < np.inf:
            raise FloatingPointError("the map is zero or not finite")
        # Rescaled in two steps, so that no square overflows.
        rough = self.scale
        self.scale = norm if norm else rough * self._norm(probes[0])
        self.gain = float(np.mean(np.abs(images / rough) ** 2) * (rough / self.scale) ** 2)

        share_measured = float(images.any(axis=0).mean())
        if share_measured > 0.99:
            # A map that mixes all entries has no thin row, but curves more than sampling does.
            self.evenness = 0.6
        else:
            self.evenness = min(1, share_measured * min(shape) / EVEN_LINE)

    def _apply(self, product: Callable[..., np.ndarray], vector: np.ndarray) -> np.ndarray:
        """Apply the user's matvec or rmatvec, and rescale the result."""
        if vector.dtype.kind == "c" and self.dtype.kind != "c":
            # A user's real map might drop the imaginary part.
            return self._apply(product, vector.real) + 1j * self._apply(product, vector.imag)
        return product(vector.astype(self.dtype, copy=False)) / self.scale

    def _forward(self, vector: np.ndarray) -> np.ndarray:
        return self._apply(self._map.matvec, vector)

    def _backward(self, values: np.ndarray) -> np.ndarray:
        return self._apply(self._map.rmatvec, values)

    @staticmethod
    def _in_precision_of(result: np.ndarray, argument: np.ndarray) -> np.ndarray:
        """Convert a real result to the precision of the argument."""
        return result if result.dtype.kind == "c" else result.astype(argument.dtype, copy=False)

    def _norm(self, start: np.ndarray) -> float:
        """Compute the spectral norm at the present scale, by Lanczos steps from `start`."""

        def gram(values: np.ndarray) -> np.ndarray:
            return self._forward(self._backward(values))

        if self.size < 32:
            square = np.linalg.eigvalsh([gram(unit) for unit in np.eye(self.size)])[-1]
        else:
            operator = LinearOperator((self.size, self.size), gram, dtype=self.dtype)
            found = eigsh(operator, 1, which="LA", v0=start, tol=1e-6, return_eigenvectors=False)
            square = found[0]
        return float(np.sqrt(square))

    def __call__(self, matrix: LowRank | np.ndarray) -> np.ndarray:
        dense = to_dense(matrix)
        return self._in_precision_of(self._forward(dense.ravel("F")), dense)

    def fast_adjoint(self, values: np.ndarray) -> np.ndarray:
        return self._in_precision_of(self._backward(values), values).reshape(self.shape, order="F")

    def dense(self) -> np.ndarray:
        """Form its matrix, at spectral norm 1."""
        if isinstance(self._matrix, np.ndarray):
            return self._matrix / self.scale
        require_memory(24.0 * self.size * max(self._matrix.shape), "the map as a dense matrix")
        if scipy.sparse.issparse(self._matrix):
            return np.asarray(self._matrix.toarray() / self.scale)
        return np.array([self._backward(unit) for unit in np.eye(self.size)]).conj()

    def _as_array(self) -> np.ndarray | None:
        """Form its matrix, unless it was not given as an array and is too large for one."""
        is_small = self.size * max(self._matrix.shape) <= _FACTORISED_CELLS
        return self.dense() if is_small or isinstance(self._matrix, np.ndarray) else None

    def whiten(self, values: np.ndarray) -> tuple[Operator, np.ndarray] | None:
        is_worthwhile = self.adjoint_gain < 0.9 and self.size <= _WHITENED_ROWS
        if not is_worthwhile:
            return None
        dense = self._as_array()
        if dense is None:
            return None
        rows = self._matrix / self.scale if scipy.sparse.issparse(self._matrix) else dense
        gram = np.asarray(rows @ rows.conj().T + _DAMPING * self.adjoint_gain * np.eye(self.size))
        (invert,) = scipy.linalg.get_lapack_funcs(("trtri",), (gram,))
        root = invert(scipy.linalg.cholesky(gram, lower=True), lower=True)[0]
        # Its singular values crowd together, where Lanczos would take thousands of steps.
        norm = (1 + _DAMPING * self.adjoint_gain) ** -0.5
        white = General(np.asarray(root @ rows), self.shape, norm)
        measured = root @ values / white.scale
        return white, self._in_precision_of(measured, values)

    @cached_property
    def _pseudoinverse(self) -> np.ndarray | None:
        """That of its matrix, or None if it is too large to form."""
        dense = self._as_array()
        if dense is None:
            return None
        try:
            factor = scipy.linalg.cho_factor(dense @ dense.conj().T)
            if factor[0].diagonal().real.min() > 1e-3:
                return scipy.linalg.cho_solve(factor, dense).conj().T
        except np.linalg.LinAlgError:
            pass  # dependent measurements
        return scipy.linalg.pinv(dense)

    def least_norm(self, values: np.ndarray) -> np.ndarray:
        if self._pseudoinverse is not None:
            vector = self._pseudoinverse @ values
        else:
            kind = np.promote_types(self.dtype, values.dtype)
            scaled = LinearOperator(self._map.shape, self._forward, self._backward, dtype=kind)
            vector = lsqr(scaled, values.astype(kind), atol=1e-13, btol=1e-13)[0]
        return self._in_precision_of(vector, values).reshape(self.shape, order="F")
