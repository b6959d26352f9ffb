"""Looking in a fit's residual for components that the fit lacks.

A component shows as a singular value of A*(residual) above the noise edge, which is the largest
that pure noise would give. This module also tells whether there are enough samples to trust that
test. docs/asvt_auto.md defines the edge and the gap.
"""

import math

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.linalg.dense import inner, orthonormal, product, tall_svd
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.operators import Operator

SHARP_EDGE_SIZE = 200  # in a smaller matrix, a handful of components already looks like noise
CLEAR_GAP_RATIO = 2  # a ratio of singular values: more than those of noise differ by
# With so many samples beyond the rank, a row's or column's own system is well conditioned.
RICH_SPARE_SAMPLES = 20
# With so many samples for each unknown, a further component would stand above the noise edge.
AMPLE_OVERSAMPLING = 2.5
# The next two count samples beyond the unknowns, for each row and column.
_SAFE_SPARE = 10  # with so many, ten components would have to hide as one
_VISIBLE_SPARE = 5  # with s of them, one further component is (s + 1) / (2 sqrt s) edges high: 1.34

_EXTRA_WIDTH = 1.25  # the last vectors of a block converge too slowly to show a component
_MOST_WIDENING = 4  # of the block at a time, since noise inflates the number of components expected
_WIDTH_STEP = 8  # the block's width is a multiple of this
_ENERGY_FLOOR = 0.05  # of the mean, so that a row that is fitted already gets a finite weight


def noise_edge(fit: Fit) -> float:
    """Compute the largest singular value that A*(residual) would have if it were pure noise."""
    energy = fit.loss * fit.A.adjoint_gain
    return math.sqrt(energy) * sum(max(length - fit.rank, 1) ** -0.5 for length in fit.A.shape)


def chance_margin(A: Operator) -> float:
    """Compute the factor by which pure noise may overshoot the noise edge.

    The edge is a limit for many samples, and rows with few of them overshoot it by chance.
    """
    return 1.03 + 4 * max(A.shape) / A.size


class Probe:
    """Subspace iteration on the part of A*(residual) outside a fit's row and column spaces.

    Each call starts from the vectors that the last one found.
    """

    LEAST_WIDTH = 16

    def __init__(self, fit: Fit) -> None:
        self._rng = np.random.default_rng(0)
        self._basis = np.zeros((fit.A.shape[1], 0), fit.b.dtype)
        self.width = self.LEAST_WIDTH
        """The number of vectors that are iterated."""
        self.is_exhausted = False
        """Whether the fit took nearly all the components last found, so that more may remain."""

    def estimate_triplets(self, fit: Fit, whiten: bool, sweeps: int = 2) -> Triplets:
        """Estimate the leading singular triplets (u, s, v), largest first, in `sweeps` iterations.

        A few rows with large residuals can fake a component. `whiten` weights the rows and the
        columns to equal energy first. The vectors are returned with those weights undone.
        """
        self.is_exhausted = False
        dtype = fit.b.dtype
        width = min(self.width, min(fit.A.shape) - fit.rank)
        if width <= 0 or fit.loss == 0:
            return fit.L[:, :0], np.zeros(0, dtype), fit.R[:, :0]
        adjoint = fit.A.fast_adjoint(fit.residual)
        if whiten:
            row_energies, col_energies = fit.A.line_energies(fit.residual)
            row_weights = _equalising_weights(row_energies)
            col_weights = _equalising_weights(col_energies)
        else:
            row_weights = col_weights = np.ones((1, 1), dtype)

        v = self._basis[:, :width]
        for _ in range(sweeps):
            v = self._pad_with_random_vectors(v, width, dtype)
            image = times(adjoint, _project_out(col_weights * v, fit.R, fit.sigma))
            u = orthonormal(row_weights * _project_out(image, fit.L, fit.sigma))
            image = transposed_times(adjoint, _project_out(row_weights * u, fit.L, fit.sigma))
            v, s, rotation = tall_svd(col_weights * _project_out(image, fit.R, fit.sigma))
        self._basis = v
        u = product(u, rotation)
        if not whiten:
            return u, s, v
        return u / row_weights, s * (1 + _ENERGY_FLOOR), v / col_weights

    def discard(self, count: int, expected: float) -> None:
        """Forget the leading `count` vectors, which the fit has taken.

        If it took nearly all, widen the block to hold the `expected` number of further components.
        """
        self._basis = self._basis[:, count:]
        self.is_exhausted = count >= self.width - 2
        wanted: float = count
        if self.is_exhausted:
            wanted = min(_EXTRA_WIDTH * expected, _MOST_WIDENING * count)
        self.width = max(self.LEAST_WIDTH, _WIDTH_STEP * math.ceil(wanted / _WIDTH_STEP))

    def _pad_with_random_vectors(self, v: np.ndarray, width: int, dtype: np.dtype) -> np.ndarray:
        """Append random columns, of about unit length, until there are `width` columns."""
        length, present = v.shape
        if present >= width:
            return v
        fresh = self._rng.standard_normal((length, width - present), dtype=dtype)
        return np.hstack((v, fresh / math.sqrt(length)))


def _equalising_weights(energies: np.ndarray) -> np.ndarray:
    """Compute a column of weights that give rows or columns with these energies about the same."""
    relative = energies / energies.mean() + _ENERGY_FLOOR
    return np.asarray(relative[:, None] ** -0.5)


def _project_out(block: np.ndarray, factor: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Remove the block's part in the span of `factor`, for which factor.T factor = diag(sigma)."""
    if not len(sigma):
        return block
    return np.asarray(block - product(factor, inner(factor, block) / sigma[:, None]))


def spectral_gap(fit: Fit) -> float:
    """Measure the fit's weakest component in multiples of the noise edge. At rank 0, return 0."""
    if not fit.rank:
        return 0.0
    return fit.gain * float(fit.sigma[-1]) / (noise_edge(fit) + 1e-300)


def is_rich(A: Operator, rank: int) -> bool:
    """Tell whether, on average, each row and column has far more measurements than the rank."""
    return A.size >= (rank + RICH_SPARE_SAMPLES) * sum(A.shape)


def has_spare_samples(A: Operator, rank: int) -> bool:
    """Tell whether this rank leaves so many samples spare that no component could hide."""
    return A.size - A.degrees_of_freedom(rank) >= _SAFE_SPARE * sum(A.shape)


def has_clear_gap(fit: Fit) -> bool:
    """Tell whether there are ample samples, and the weakest component is well above the noise."""
    A = fit.A
    unknowns = A.degrees_of_freedom(fit.rank)
    is_ample = A.size >= max(
        AMPLE_OVERSAMPLING * unknowns, unknowns + _VISIBLE_SPARE * sum(A.shape)
    )
    return is_ample and spectral_gap(fit) >= CLEAR_GAP_RATIO


def is_rank_resolved(fit: Fit) -> bool:
    """Tell whether the samples suffice to tell the residual from further, unresolved components.

    If they are ample for one more component, the weakest present one must stand clear of the noise,
    or the matrix must be large. With fewer, it must stand clear, and many samples must be spare.
    """
    if not fit.rank:
        return False
    A = fit.A
    has_gap = spectral_gap(fit) >= CLEAR_GAP_RATIO
    is_ample_for_one_more = A.size >= AMPLE_OVERSAMPLING * A.degrees_of_freedom(fit.rank + 1)
    if is_ample_for_one_more:
        return has_gap or min(A.shape) >= SHARP_EDGE_SIZE
    return has_gap and has_spare_samples(A, fit.rank)
