"""The oracle for a problem that declares a structure.

Each structure has its own parameters: a factor, the coordinates of points, or the exponents of
tones. They are read off the true matrix, and SciPy then moves them to the nearest least-squares
fit of the inliers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse.linalg import LinearOperator

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.hankel import as_signal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.points import Distances, classical_scaling, incidence, lengths
from asvt_bench.operators import Operator, Sampling

MAX_EVALUATIONS = 100
COST_TOL = 1e-6  # the fit ends once a step lowers the squared residual by less than this share
ROUNDING = 1e-9  # of the truth's norm: what lies beyond its rank by more is a diagonal
WINDOW = 100  # samples in the windows from which a signal's tones are read


def fit_structure(
    structure: str, A: Operator, b: np.ndarray, is_inlier: np.ndarray, truth: np.ndarray, rank: int
) -> LowRank:
    """Fit A(X) = b on the inliers, among the matrices of this structure and rank near the truth."""
    if structure in ("symmetric", "psd"):
        return _fit_hermitian(A, b, is_inlier, truth, rank)
    assert isinstance(A, Sampling)
    if structure == "distances":
        return _fit_points(A, b, is_inlier, truth, rank)
    return _fit_tones(A, b, is_inlier, truth, rank)


def _fit_hermitian(
    A: Operator, b: np.ndarray, is_inlier: np.ndarray, truth: np.ndarray, rank: int
) -> LowRank:
    """Fit X = F S F*, where the diagonal S keeps the signs of the truth's eigenvalues.

    A truth of a higher rank is taken to have a diagonal besides, as a correlation matrix has. The
    oracle is told that diagonal, and fits the other entries.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(truth.astype(b.dtype))
    by_size = np.argsort(-np.abs(eigenvalues))
    leading = by_size[:rank]
    signs = np.where(eigenvalues[leading] < 0, -1.0, 1.0)
    start = eigenvectors[:, leading] * np.sqrt(np.abs(eigenvalues[leading]))
    has_diagonal = norm(eigenvalues[by_size[rank:]]) > ROUNDING * norm(eigenvalues)
    if has_diagonal and isinstance(A, Sampling):
        is_inlier = is_inlier & (A.rows != A.cols)
    weights = is_inlier.astype(float)

    def to_factor(parameters: np.ndarray) -> np.ndarray:
        return _from_real_vector(parameters, b.dtype).reshape(start.shape)

    def residual(parameters: np.ndarray) -> np.ndarray:
        F = to_factor(parameters)
        return _to_real_vector(weights * (A(LowRank(F * signs, F.conj())) - b))

    def jacobian(parameters: np.ndarray) -> LinearOperator:
        F = to_factor(parameters)

        def forward(move: np.ndarray) -> np.ndarray:
            dF = to_factor(move)
            dX = LowRank(np.hstack((dF * signs, F * signs)), np.hstack((F, dF)).conj())
            return _to_real_vector(weights * A(dX))

        def adjoint(values: np.ndarray) -> np.ndarray:
            G = A.adjoint(weights * _from_real_vector(values, b.dtype))
            return _to_real_vector((G + G.conj().T) @ F * signs)

        shape = len(_to_real_vector(b)), len(parameters)
        return LinearOperator(shape, forward, adjoint, dtype=float)

    F = to_factor(_minimise(residual, _to_real_vector(start), jacobian))
    X = LowRank(F * signs, F.conj())
    if not has_diagonal:
        return X
    diagonal = np.diag((truth - X.to_dense()).diagonal())
    return LowRank(np.hstack((X.left, diagonal)), np.hstack((X.right, np.eye(len(diagonal)))))


def _fit_points(
    A: Sampling, b: np.ndarray, is_inlier: np.ndarray, truth: np.ndarray, dimension: int
) -> Distances:
    """Fit the coordinates of points to the measured distances between them."""
    point_count = len(truth)
    start = classical_scaling(truth, np.arange(point_count))[:, :dimension]
    is_used = is_inlier & (A.rows != A.cols)
    to_pairs = incidence(A.rows[is_used], A.cols[is_used], point_count)

    def residual(coordinates: np.ndarray) -> np.ndarray:
        return lengths(to_pairs @ coordinates.reshape(start.shape, order="F")) - b[is_used]

    def jacobian(coordinates: np.ndarray) -> scipy.sparse.csr_array:
        """A distance grows as its two points part, along the unit vector between them."""
        differences = to_pairs @ coordinates.reshape(start.shape, order="F")
        distances = np.maximum(lengths(differences), np.finfo(float).tiny)
        directions = differences / distances[:, None]
        blocks = [to_pairs * along_axis[:, None] for along_axis in directions.T]
        return scipy.sparse.hstack(blocks, format="csr")

    points = _minimise(residual, start.ravel("F"), jacobian).reshape(start.shape, order="F")
    return Distances(points, points)


def _fit_tones(
    A: Sampling, b: np.ndarray, is_inlier: np.ndarray, truth: np.ndarray, rank: int
) -> LowRank:
    """Fit a signal x(t), the sum of `rank` tones c exp(s t).

    Only the exponents s are searched for. The amplitudes c follow by linear least squares.
    """
    length = truth.size
    true_exponents = _read_exponents(truth.ravel(), rank)
    times = (A.rows + A.cols)[is_inlier]  # one of the two is zero throughout
    values = b[is_inlier]

    def tones_at(times: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Return a column for each tone. The shifts of the exponents are in units of 1 / length."""
        exponents = true_exponents + _from_real_vector(shifts, complex) / length
        # Each tone is 1 at the end of the signal where it is largest, so that none overflows.
        peak_times = np.where(exponents.real > 0, length - 1, 0)
        return np.exp((times[:, None] - peak_times) * exponents)

    def residual(shifts: np.ndarray) -> np.ndarray:
        tones = tones_at(times, shifts)
        amplitudes = np.linalg.lstsq(tones, values)[0]
        return _to_real_vector(tones @ amplitudes - values)

    shifts = _minimise(residual, np.zeros(2 * rank), jacobian="2-point")
    amplitudes = np.linalg.lstsq(tones_at(times, shifts), values)[0]
    components = tones_at(np.arange(length), shifts) * amplitudes
    if not np.iscomplexobj(b):
        components = components.real.copy()
    is_row = A.shape[0] == 1
    return as_signal(components, is_row)


def _read_exponents(signal: np.ndarray, rank: int) -> np.ndarray:
    """Find the exponents of a signal without noise, by its windows' shift invariance (ESPRIT)."""
    width = max(min(WINDOW, len(signal) // 2), rank + 1)
    windows = sliding_window_view(signal, width)
    basis = np.linalg.svd(windows.T, full_matrices=False).U[:, :rank]
    # A shift by one sample multiplies each tone by exp(s).
    shift = np.linalg.lstsq(basis[:-1], basis[1:])[0]
    poles = np.linalg.eigvals(shift).astype(complex)
    return np.log(np.where(poles == 0, np.finfo(float).tiny, poles))


def _minimise(
    residual: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    jacobian: Callable[[np.ndarray], Any] | str,
) -> np.ndarray:
    """Minimise |residual(x)| from `start`. The Jacobian "2-point" asks for finite differences."""
    from scipy.optimize import least_squares  # here, so that other runs start sooner

    if not residual(start).any():
        return start
    # The test on the gradient is turned off, since it depends on the data's units.
    result = least_squares(
        residual, start, jacobian, ftol=COST_TOL, gtol=None, max_nfev=MAX_EVALUATIONS
    )
    return result.x


def _to_real_vector(array: np.ndarray) -> np.ndarray:
    """Flatten an array for SciPy. A complex number becomes two real ones."""
    return np.ascontiguousarray(array).ravel().view(float)


def _from_real_vector(vector: np.ndarray, dtype: Any) -> np.ndarray:
    """Read such a vector as real or complex numbers again."""
    return np.ascontiguousarray(vector).ravel().view(dtype)
