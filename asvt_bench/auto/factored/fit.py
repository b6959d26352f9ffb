"""A low-rank fit X = L R.T that improves one step at a time, and whose rank can rise and fall.

It descends on

    |b - A(X)|^2 / 2 + sum_i pull_i sigma_i

where sigma holds the singular values of X, and `Shrinkage` sets the pull on each. A component is
one singular value with its two vectors. The caller adds components, and a step drops those that
the data no longer support. See "Descent" in docs/asvt_auto.md.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.balancing import Rebalancing
from asvt_bench.auto.factored.line_search import curvatures, quartic_minimum
from asvt_bench.auto.factored.lines import can_afford_hessians, divide_by_hessians
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.linalg.dense import inner, norm, product
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.operators import Operator, Sampling

Pair = Sequence[np.ndarray]  # one array of the shape of L, and one of the shape of R

# Up to this rank, each row and column is treated with care: it gets a Hessian of its own, for one.
# Above it, such a Hessian costs more than the steps that it saves.
MAX_CAREFUL_RANK = 24
# With fewer samples than this many times the rank, a row's Hessian is far from the average one.
THIN_SAMPLES_PER_RANK = 4
_HIGH_LEVERAGE = 1 / 4  # times the gain: a row or column with more leverage needs its own Hessian
_MAX_CROWDING = 2  # a new component that is sampled this much more than evenly would overshoot
_SUNK_SHARE = 0.98  # of the evidence that a component needs: it leaves room for rounding
_VANISHED_SHARE = 0.003  # of the threshold: a smaller component is dropped whatever its evidence
_FAST_FALL = 0.5  # of the loss: while steps gain this much, balancing can wait
_MOST_DRIFT = 0.2  # of the weakest component: how far X may move while balancing waits
_HESSIAN_RIDGE = 1e-4  # of the average Hessian: it makes even the thinnest row solvable


@dataclass(frozen=True)
class Shrinkage:
    """A singular value z = p sigma of the sampled matrix is pulled down by tau / (1 + c z / tau).

    Here p is the sampling ratio, and c the concavity. c = 0 is soft thresholding. A larger c
    spares the large values, as hard thresholding does.
    """

    tau: float
    concavity: float

    def pull(self, sampled: np.ndarray) -> np.ndarray:
        """Compute how far each of these singular values z is pulled down."""
        return self.tau**2 / (self.tau + self.concavity * sampled + 1e-30)

    @property
    def least_evidence(self) -> float:
        """The minimum of z + pull(z). With less evidence, a component shrinks to zero."""
        concavity = max(self.concavity, 1)
        return float(self.tau * (2 * concavity**0.5 - 1) / concavity)


class _Search(NamedTuple):
    """What one conjugate-gradient step leaves to the next."""

    preconditioned: Pair
    """The negative gradient, divided by the curvature."""
    direction: Pair
    slope: float
    """The inner product of the negative gradient with `preconditioned`."""


class Fit:
    """X = L R.T, fitted to all the measurements b but those whose indices are in `held`.

    It starts from zero. The factors are kept balanced, or nearly: L.T L = R.T R = diag(sigma).
    `residual` is b - A(X) with zeros at the held-out measurements, `loss` is its squared norm, and
    `held_residual` is b - A(X) at the held-out measurements.
    """

    def __init__(self, A: Operator, b: np.ndarray, held: np.ndarray) -> None:
        self.A = A
        self.b = b
        self.held = held
        zero = LowRank.zero(A.shape, b.dtype)
        self.L = zero.left
        self.R = zero.right
        self.sigma = np.zeros(0, b.dtype)
        self.residual: np.ndarray
        self.loss: float
        self.steepest_slope = 0.0
        """The steepest slope within the present rank. What it leaves can pass for a component."""
        self._drift = 0.0
        """About how far X has moved since its factors were last balanced."""
        self._last_search: _Search | None = None
        self._sweeps: Sweeps | None = None
        row_counts, col_counts = A.line_counts()
        self._sampling_ratios = [
            self._scale_to_gain(row_counts / A.shape[1]),
            self._scale_to_gain(col_counts / A.shape[0]),
        ]
        self._set_residual(b.copy())

    @classmethod
    def from_matrix(cls, X: LowRank, A: Operator, b: np.ndarray, held: np.ndarray) -> "Fit":
        """Make a fit that starts from X."""
        fit = cls(A, b, held)
        if X.rank:
            fit.L = X.left.astype(b.dtype)
            fit.R = X.right.astype(b.dtype)
            fit._balance()
            fit.set_measurements(b, held)
        return fit

    @property
    def rank(self) -> int:
        return len(self.sigma)

    @property
    def X(self) -> LowRank:
        return LowRank(self.L, self.R)

    @property
    def fitted_count(self) -> int:
        """The number of measurements that are not held out."""
        return self.A.size - len(self.held)

    @property
    def gain(self) -> float:
        """The map's gain without the held-out measurements. For sampling it is the ratio p."""
        return self.A.gain * self.fitted_count / self.A.size

    @property
    def needs_exact_hessians(self) -> bool:
        """Whether it pays to give each row and column a Hessian, in place of the average one.

        It does if they are affordable, and some row or column has few samples or a high leverage.
        """
        if not 0 < self.rank <= MAX_CAREFUL_RANK or not can_afford_hessians(self.A, self.rank):
            return False
        leverage = max(float((factor**2 @ (1 / self.sigma)).max()) for factor in (self.L, self.R))
        return (
            self.A.fewest_per_line < THIN_SAMPLES_PER_RANK * self.rank
            or leverage > _HIGH_LEVERAGE * self.gain
        )

    def duplicate(self) -> "Fit":
        """Make an independent copy."""
        clone = copy.copy(self)
        clone.residual = self.residual.copy()  # only the residual is ever changed in place
        return clone

    def set_measurements(self, b: np.ndarray, held: np.ndarray) -> None:
        """Carry on from the same X with other measurements, or another held-out set."""
        self.b = b
        self.held = held
        self._sweeps = None
        self._set_residual(b - self.A(self.X))

    def add_components(self, u: np.ndarray, sigma: np.ndarray, v: np.ndarray) -> None:
        """Add the components u diag(sigma) v.T to X, where sigma presumes even sampling."""
        root = np.sqrt(sigma)
        addition = LowRank(u * root, v * root)
        measured = self.A(addition)
        # On the busiest rows and columns, as in ratings, that much would overshoot and be dropped.
        crowding = norm(measured) ** 2 / (self.A.gain * addition.norm() ** 2 + 1e-300)
        if crowding > _MAX_CROWDING:
            addition = LowRank(addition.left / crowding, addition.right)
            measured = measured / crowding
        self.residual[self.held] = self.held_residual
        self.residual -= measured
        self._set_residual(self.residual)
        self.L = np.hstack((self.L, addition.left))
        self.R = np.hstack((self.R, addition.right))
        self._balance()

    def keep_components(self, kept: np.ndarray) -> None:
        """Keep the components that `kept` selects, and drop the others."""
        self.L = self.L[:, kept]
        self.R = self.R[:, kept]
        self.sigma = self.sigma[kept]
        self.set_measurements(self.b, self.held)

    def descend(self, shrinkage: Shrinkage, careful: bool = False) -> float:
        """Take one conjugate-gradient step, and drop the components whose evidence has sunk.

        Return the objective's fall as a share of the loss, or 1 if a component was dropped.

        `careful` gives each row and column its exact curvature. That costs about rank / 2 times
        more, and pays when some of them hold barely more samples than the rank.
        """
        if not self.rank:
            self.steepest_slope = 0.0
            return 0.0
        loss_before = self.loss
        sampled = self.gain * self.sigma
        pull = shrinkage.pull(sampled)
        adjoint = self.A.fast_adjoint(self.residual)
        left_force = times(adjoint, self.R)
        right_force = transposed_times(adjoint, self.L)
        is_unsupported = self._mark_unsupported(left_force, shrinkage)

        # This is the objective's negative gradient, with respect to L and to R.
        downhill = [left_force - self.L * pull, right_force - self.R * pull]
        left_slopes, right_slopes = (_column_dots(part, part) for part in downhill)
        self.steepest_slope = math.sqrt((np.maximum(left_slopes, right_slopes) / self.sigma).max())
        if careful:
            ridge = pull + _HESSIAN_RIDGE * sampled
            factors = (self.L, self.R)
            preconditioned = divide_by_hessians(self.A, self.held, factors, downhill, ridge)
        else:
            preconditioned = self._divide_by_average_hessian(downhill, sampled, pull)

        is_first_step = self._last_search is None
        self._last_search = self._conjugate(downhill, preconditioned)
        fall = self._move_along(self._last_search.direction, pull)
        # A component that was just added gets one step to find its size before it can be dropped.
        if not is_first_step and is_unsupported.any():
            self.keep_components(~is_unsupported)
            fall = 1.0

        # A step that changes X by a small share leaves it nearly balanced.
        self._drift += math.sqrt(max(loss_before - self.loss, 0) / self.gain)
        if self.rank and (fall < _FAST_FALL or self._has_drifted()):
            self._balance()
        return fall

    def try_sweep(self, number: int, share: float) -> bool:
        """Try one Kaczmarz sweep, without shrinkage, and tell whether it was kept.

        It is kept if it leaves under `share` of the loss. `number` sets the order of the samples.
        """
        assert isinstance(self.A, Sampling)
        assert not len(self.held)
        misfit = math.sqrt(self.loss) / norm(self.b)
        if self._sweeps is None:
            self._sweeps = Sweeps(self.A.pattern, self.b, self.L, self.R, self.sigma, misfit)
        else:
            self._sweeps.restart(self.L, self.R, self.sigma, misfit)
        self._sweeps.sweep(number)
        measured = self._sweeps.sample_product()
        residual = np.subtract(self.b, measured, out=measured)
        loss = norm(residual) ** 2
        if not loss < share * self.loss:  # a sweep that diverged to NaN fails this too
            return False
        self._drift += math.sqrt((self.loss - loss) / self.gain)
        self.L, self.R = self._sweeps.factors
        self.residual = residual
        self.loss = loss
        self._last_search = None
        if self._has_drifted():
            self._balance()
        return True

    def _mark_unsupported(self, left_force: np.ndarray, shrinkage: Shrinkage) -> np.ndarray:
        """Mark the components that have too little evidence, or have all but vanished.

        A component's evidence is p sigma + u.T A*(residual) v. `left_force` is A*(residual) R.
        """
        sampled = self.gain * self.sigma
        evidence = sampled + _column_dots(self.L, left_force) / self.sigma
        has_sunk = evidence < _SUNK_SHARE * shrinkage.least_evidence
        has_vanished = sampled < _VANISHED_SHARE * shrinkage.tau
        return np.asarray(has_sunk | has_vanished)

    def _scale_to_gain(self, ratios: np.ndarray) -> np.ndarray:
        """Scale the rows' or columns' sampling ratios to a mean of the map's gain, as a column."""
        return np.asarray(ratios / np.mean(ratios) * self.A.gain).astype(self.b.dtype)[:, None]

    def _set_residual(self, residual: np.ndarray) -> None:
        """Take over the array b - A(X), split off its held-out part, and start the search anew."""
        self.held_residual = residual[self.held]
        residual[self.held] = 0
        self.residual = residual
        self.loss = norm(residual) ** 2
        self._last_search = None

    def _divide_by_average_hessian(
        self, downhill: Pair, sampled: np.ndarray, pull: np.ndarray
    ) -> list[np.ndarray]:
        """Precondition the negative gradient, as if each row's samples were spread evenly."""
        # Both factors can move X within its row and column spaces, so each takes half of that.
        share = (0.5 * sampled / (sampled + pull) / self.sigma)[:, None]
        preconditioned = []
        for axis, factor in enumerate((self.L, self.R)):
            move = downhill[axis] / (self._sampling_ratios[axis] * self.sigma + pull)
            move -= product(factor, inner(factor, move) * share)
            preconditioned.append(move)
        return preconditioned

    def _conjugate(self, downhill: Pair, preconditioned: Pair) -> _Search:
        """Choose the next direction, by adding a multiple of the last one (Polak-Ribiere)."""
        slope = _dot(downhill, preconditioned)
        last = self._last_search
        if last is None:
            return _Search(preconditioned, preconditioned, slope)
        beta = max(0.0, (slope - _dot(downhill, last.preconditioned)) / (last.slope + 1e-300))
        direction = [preconditioned[axis] + beta * last.direction[axis] for axis in (0, 1)]
        return _Search(preconditioned, direction, slope)

    def _move_along(self, direction: Pair, pull: np.ndarray) -> float:
        """Move to the minimum along (dL, dR), and return the fall as a share of the loss.

        A step of length t adds t linear + t^2 square to A(X), so the objective is a quartic in t.
        """
        dL, dR = direction
        linear = self.A(LowRank(np.hstack((dL, self.L)), np.hstack((self.R, dR))))
        square = self.A(LowRank(dL, dR))
        held_linear = linear[self.held]
        held_square = square[self.held]
        linear[self.held] = 0
        square[self.held] = 0

        pulled = (dL * pull, dR * pull)
        c1 = _dot(pulled, (self.L, self.R)) - float(self.residual @ linear)
        c2, c3, c4 = curvatures(self.residual, linear, square)
        t, fall = quartic_minimum(c1, c2 + _dot(pulled, direction) / 2, c3, c4)

        self.L = self.L + t * dL
        self.R = self.R + t * dR
        change = square  # t (linear + t square), computed in place
        change *= t
        change += linear
        change *= t
        self.residual -= change
        self.held_residual = self.held_residual - t * (held_linear + t * held_square)
        loss_before = self.loss
        self.loss = norm(self.residual) ** 2
        return 2 * fall / (loss_before + 1e-300)

    def _has_drifted(self) -> bool:
        """Tell whether X has moved so far that its factors must be balanced again."""
        return bool(self._drift > _MOST_DRIFT * self.sigma[-1])

    def _balance(self) -> None:
        """Restore L.T L = R.T R = diag(sigma) without changing X, and carry the search along."""
        rebalancing = Rebalancing.from_factors(self.L, self.R, self.b.dtype)
        self.L, self.R = rebalancing.apply((self.L, self.R))
        self.sigma = rebalancing.sigma
        self._drift = 0.0
        last = self._last_search
        if last is not None:
            self._last_search = _Search(
                preconditioned=rebalancing.apply(last.preconditioned),
                direction=rebalancing.apply(last.direction),
                slope=last.slope,
            )


def _dot(first: Pair, second: Pair) -> float:
    """Compute the inner product of two pairs, each taken as one long vector."""
    return float(np.vdot(first[0], second[0])) + float(np.vdot(first[1], second[1]))


def _column_dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compute the inner product of each column of `first` with the same column of `second`."""
    return np.asarray(np.einsum("ij,ij->j", first, second))
