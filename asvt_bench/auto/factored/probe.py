"""Looks in a fit's residual for components that the fit lacks."""

import math

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.linalg.dense import inner, orthonormal, product, tall_svd
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.operators import Operator

SHARP_EDGE_SIZE = 200  # in a smaller matrix, a handful of components already looks like noise
CLEAR_GAP = 2  # between singular values: more than those of noise differ by
RICH = 20  # samples beyond the rank: such a line's own system is well conditioned
AMPLE = 2.5  # samples an unknown, from which a further component would stand above the edge
_SPARE_A_LINE = 10  # or so many beyond the unknowns: ten components would have to hide as one
_SHOWN_SPARE = 5  # with s such, one further component is (s + 1) / (2 sqrt s) edges high: 1.34
_ROOM = 1.25  # the last vectors of a block converge too slowly to show a component
_GROWTH = 4  # the most that a look widens by, since noise inflates what is expected
_FLOOR = 0.05  # of the mean energy, so that a line that is fitted already gets a finite weight


def noise_edge(fit: Fit) -> float:
    """The largest singular value that the residual would have if it were pure noise."""
    energy = fit.loss * fit.A.lift_gain
    return math.sqrt(energy) * sum(max(n - fit.rank, 1) ** -0.5 for n in fit.A.shape)


def chance_margin(A: Operator) -> float:
    """The edge is a large-sample limit; short rows overshoot it by chance, up to this factor."""
    return 1.03 + 4 * max(A.shape) / A.size


class Probe:
    """Subspace iteration on the residual's normal part, warm-started from call to call."""

    WIDTH = 16

    def __init__(self, fit: Fit) -> None:
        self._rng = np.random.default_rng(0)
        self._basis = np.zeros((fit.A.shape[1], 0), fit.b.dtype)
        self.width = self.WIDTH
        self.is_spent = False
        """Whether the fit took nearly all that the last look showed."""

    def look(self, fit: Fit, whiten: bool, sweeps: int = 2) -> Triplets:
        """Leading singular triplets, largest first.

        A few rows with large residuals fake a component. `whiten` evens out the rows and
        columns first, and then the values are multiples of the noise edge.
        """
        width = min(self.width, min(fit.A.shape) - fit.rank)
        dtype, self.is_spent = fit.b.dtype, False
        if width <= 0 or fit.loss == 0:
            return fit.L[:, :0], np.zeros(0, dtype), fit.R[:, :0]
        lifted = fit.A.lift(fit.residual)
        left_weight = right_weight = np.ones((1, 1), dtype)
        if whiten:
            rows, cols = (e / e.mean() + _FLOOR for e in fit.A.line_energies(fit.residual))
            left_weight, right_weight = rows[:, None] ** -0.5, cols[:, None] ** -0.5

        def normal(block: np.ndarray, factor: np.ndarray) -> np.ndarray:
            if not fit.rank:
                return block
            return block - product(factor, inner(factor, block) / fit.sigma[:, None])

        v = self._basis[:, :width]
        for _ in range(sweeps):
            if v.shape[1] < width:
                fresh = self._rng.standard_normal((len(v), width - v.shape[1]), dtype=dtype)
                v = np.hstack((v, fresh / math.sqrt(len(v))))
            u = orthonormal(
                left_weight * normal(times(lifted, normal(right_weight * v, fit.R)), fit.L)
            )
            image = right_weight * normal(
                transposed_times(lifted, normal(left_weight * u, fit.L)), fit.R
            )
            v, s, rotation = tall_svd(image)
        self._basis = v
        u = product(u, rotation)
        if not whiten:
            return u, s, v
        return u / left_weight, s * (1 + _FLOOR), v / right_weight

    def discard(self, count: int, expected: float) -> None:
        """Forget the leading vectors, which the fit has taken.

        If it took most, the next look is wide enough for the `expected` further components.
        """
        self._basis = self._basis[:, count:]
        self.is_spent = count >= self.width - 2
        wanted = min(_ROOM * expected, _GROWTH * count) if self.is_spent else count
        self.width = max(self.WIDTH, 8 * math.ceil(wanted / 8))


def spectral_gap(fit: Fit) -> float:
    """The weakest component, in multiples of the noise edge."""
    return fit.gain * float(fit.sigma[-1]) / (noise_edge(fit) + 1e-300) if fit.rank else 0.0


def is_rich(A: Operator, rank: int) -> bool:
    return A.size >= (rank + RICH) * sum(A.shape)


def leaves_spare(A: Operator, rank: int) -> bool:
    return A.size - A.degrees_of_freedom(rank) >= _SPARE_A_LINE * sum(A.shape)


def has_clear_gap(fit: Fit) -> bool:
    """Whether ample samples show its weakest component well above the noise."""
    A, unknowns = fit.A, fit.A.degrees_of_freedom(fit.rank)
    is_ample = A.size >= max(AMPLE * unknowns, unknowns + _SHOWN_SPARE * sum(A.shape))
    return is_ample and spectral_gap(fit) >= CLEAR_GAP


def stands_clear(fit: Fit) -> bool:
    """Whether the samples are enough to tell the residual from further, unresolved components."""
    A = fit.A
    if not fit.rank:
        return False
    gapped = spectral_gap(fit) >= CLEAR_GAP
    if A.size >= AMPLE * A.degrees_of_freedom(fit.rank + 1):
        return gapped or min(A.shape) >= SHARP_EDGE_SIZE
    return gapped and leaves_spare(A, fit.rank)
