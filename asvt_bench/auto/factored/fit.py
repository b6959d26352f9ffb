"""A factored fit that descends on a shrinkage objective, and whose rank can rise and fall."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from asvt_bench.auto.factored.line_search import curvatures, quartic_minimum
from asvt_bench.auto.factored.lines import affordable, solved_by_line
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.linalg.dense import inner, norm, product, svd
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.operators import Operator, Sampling

Pair = Sequence[np.ndarray]  # one block for L, one for R
CAREFUL_RANK = 24  # above it, a system for each line costs more than the steps that it saves
THIN = 4  # times the rank: with fewer samples, a line's Hessian is far from the average one
_CROWDED = 2  # a newcomer sampled this much more than evenly would overshoot
_SUNK, _VANISHED = 0.98, 0.003  # shares of the threshold; the first leaves room for rounding
_SWIFT, _DRIFT = 0.5, 0.2  # while steps halve the loss, X may move so much of its least component


@dataclass(frozen=True)
class Shrinkage:
    """A singular value z = p sigma of the sampled matrix is pulled down by tau / (1 + c z / tau).

    Concavity c = 0 is soft thresholding. Larger c spares the large values, as hard
    thresholding does.
    """

    tau: float
    concavity: float

    def pull(self, sampled: np.ndarray) -> np.ndarray:
        return self.tau**2 / (self.tau + self.concavity * sampled + 1e-30)

    @property
    def survival(self) -> float:
        """The least evidence at which a component has an equilibrium above zero."""
        c = max(self.concavity, 1)
        return float(self.tau * (2 * c**0.5 - 1) / c)


class Fit:
    """X = L R.T with L.T L = R.T R = diag(sigma), fitted to all but the held-out measurements."""

    def __init__(self, A: Operator, b: np.ndarray, held: np.ndarray) -> None:
        self.A, self.b, self.held = A, b, held
        self._previous: tuple[Pair, Pair, float] | None = None
        self._sweeps: Sweeps | None = None
        self._line_gains = [
            (counts / length / np.mean(counts / length) * A.gain).astype(b.dtype)[:, None]
            for counts, length in zip(A.line_counts(), A.shape[::-1], strict=True)
        ]
        self.unsettled = self._drift = 0.0
        """The steepest slope within the present rank. What it leaves can pass for a component."""
        zero = LowRank.zero(A.shape, b.dtype)
        self.L, self.R, self.sigma = zero.left, zero.right, np.zeros(0, b.dtype)
        self._set_residual(b.copy())

    @property
    def rank(self) -> int:
        return len(self.sigma)

    @property
    def X(self) -> LowRank:
        return LowRank(self.L, self.R)

    @property
    def fitted(self) -> int:
        return self.A.size - len(self.held)

    @property
    def gain(self) -> float:
        return self.A.gain * self.fitted / self.A.size

    @property
    def has_odd_lines(self) -> bool:
        """Whether some line's own Hessian is far from the average, and affordable."""
        if not 0 < self.rank <= CAREFUL_RANK or not affordable(self.A, self.rank):
            return False
        leverage = max(float((side**2 @ (1 / self.sigma)).max()) for side in (self.L, self.R))
        return self.A.thinnest < THIN * self.rank or THIN * leverage > self.gain

    def branch(self) -> "Fit":
        """An independent copy. Only the residual is ever changed in place."""
        twin = copy.copy(self)
        twin.residual = self.residual.copy()
        return twin

    @classmethod
    def at(cls, X: LowRank, A: Operator, b: np.ndarray, held: np.ndarray) -> "Fit":
        """A fit that starts from X."""
        fit = cls(A, b, held)
        if X.rank:
            fit.L, fit.R = X.left.astype(b.dtype), X.right.astype(b.dtype)
            fit._balance()
            fit.retarget(b, held)
        return fit

    def whole_residual(self) -> np.ndarray:
        residual = self.residual.copy()
        residual[self.held] = self.held_residual
        return residual

    def hold(self, held: np.ndarray) -> None:
        """Change the held-out set, and keep the search direction."""
        residual, previous, self.held = self.whole_residual(), self._previous, held
        self._set_residual(residual)
        self._previous = previous

    def retarget(self, b: np.ndarray, held: np.ndarray) -> None:
        """Carry on from the same X with other measurements, or another held-out set."""
        self.b, self.held, self._sweeps = b, held, None
        self._set_residual(b - self.A(self.X))

    def _set_residual(self, residual: np.ndarray) -> None:
        self.held_residual = residual[self.held]
        residual[self.held] = 0
        self.residual, self.loss = residual, norm(residual) ** 2
        self._previous = None

    def admit(self, u: np.ndarray, sigma: np.ndarray, v: np.ndarray) -> None:
        """Add u diag(sigma) v.T, where sigma presumes even sampling."""
        root = np.sqrt(sigma)
        new = LowRank(u * root, v * root)
        measured = self.A(new)
        # On the busiest rows and columns, as in ratings, that much would overshoot and be dropped.
        crowding = norm(measured) ** 2 / (self.A.gain * new.norm() ** 2 + 1e-300)
        if crowding > _CROWDED:
            new, measured = LowRank(new.left / crowding, new.right), measured / crowding
        self.residual[self.held] = self.held_residual
        self.residual -= measured
        self._set_residual(self.residual)
        self.L, self.R = np.hstack((self.L, new.left)), np.hstack((self.R, new.right))
        self._balance()

    def keep(self, kept: np.ndarray) -> None:
        self.L, self.R, self.sigma = self.L[:, kept], self.R[:, kept], self.sigma[kept]
        self.retarget(self.b, self.held)

    def descend(self, shrinkage: Shrinkage, careful: bool = False) -> float:
        """One conjugate-gradient step. Returns the objective's fall, as a share of the loss.

        `careful` gives each row and column its own exact curvature. That costs about rank / 2
        times more, and pays when some of them hold barely more samples than the rank.
        """
        if not self.rank:
            self.unsettled = 0.0
            return 0.0
        factors, sampled, loss_before = (self.L, self.R), self.gain * self.sigma, self.loss
        pull = shrinkage.pull(sampled)
        lifted = self.A.lift(self.residual)
        forces = times(lifted, self.R), transposed_times(lifted, self.L)
        evidence = sampled + np.einsum("ij,ij->j", self.L, forces[0]) / self.sigma
        sunk = (evidence < _SUNK * shrinkage.survival) | (sampled < _VANISHED * shrinkage.tau)
        downhill = [force - factor * pull for force, factor in zip(forces, factors, strict=True)]
        slopes = np.maximum(*(np.einsum("ij,ij->j", side, side) for side in downhill))
        self.unsettled = math.sqrt((slopes / self.sigma).max())
        if careful:
            floor = pull + 1e-4 * sampled  # solvable however thin a line is
            scaled = solved_by_line(self.A, self.held, factors, downhill, floor)
        else:
            scaled = [
                slope / (gains * self.sigma + pull)
                for slope, gains in zip(downhill, self._line_gains, strict=True)
            ]
            # Both factors can move X within its own row and column spaces: each takes half.
            share = (0.5 * sampled / (sampled + pull) / self.sigma)[:, None]
            for side, factor in zip(scaled, factors, strict=True):
                side -= product(factor, inner(factor, side) * share)
        slope = _dot(downhill, scaled)
        direction = scaled
        if self._previous is not None:
            old_scaled, old_direction, old_slope = self._previous
            beta = max(0.0, (slope - _dot(downhill, old_scaled)) / (old_slope + 1e-300))
            direction = [new + beta * old for new, old in zip(scaled, old_direction, strict=True)]
        fall = self._move(direction, pull)
        settled, self._previous = self._previous is not None, (scaled, direction, slope)
        if settled and sunk.any():  # a newcomer gets one step to find its level
            self.keep(~sunk)
            fall = 1.0
        # A step that changes X by a small share leaves it as nearly balanced.
        self._drift += math.sqrt(max(loss_before - self.loss, 0) / self.gain)
        if self.rank and (fall < _SWIFT or self._drift > _DRIFT * self.sigma[-1]):
            self._balance()
        return fall

    def sweep(self, number: int, share: float) -> bool:
        """One Kaczmarz sweep, without shrinkage. Kept if it leaves under `share` of the loss."""
        assert isinstance(self.A, Sampling)
        assert not len(self.held)
        start = self.L, self.R, self.sigma, math.sqrt(self.loss) / norm(self.b)
        if sweeps := self._sweeps:
            sweeps.restart(*start)
        else:
            sweeps = self._sweeps = Sweeps(self.A.pattern, self.b, *start)
        sweeps.sweep(number)
        residual = sweeps.sampled()
        loss = norm(np.subtract(self.b, residual, out=residual)) ** 2
        if not loss < share * self.loss:
            return False
        self._drift += math.sqrt((self.loss - loss) / self.gain)
        (self.L, self.R), self.residual, self.loss = sweeps.factors, residual, loss
        self._previous = None
        if self._drift > _DRIFT * self.sigma[-1]:
            self._balance()
        return True

    def _move(self, direction: Pair, pull: np.ndarray) -> float:
        """Exact line search: along (dL, dR) the objective is a quartic in the step."""
        dL, dR = direction
        linear = self.A(LowRank(np.hstack((dL, self.L)), np.hstack((self.R, dR))))
        square = self.A(LowRank(dL, dR))
        held_linear, held_square = linear[self.held], square[self.held]
        linear[self.held] = square[self.held] = 0
        weighted = dL * pull, dR * pull
        c1 = _dot(weighted, (self.L, self.R)) - float(self.residual @ linear)
        c2, c3, c4 = curvatures(self.residual, linear, square)
        t, fall = quartic_minimum(c1, c2 + _dot(weighted, direction) / 2, c3, c4)
        self.L, self.R = self.L + t * dL, self.R + t * dR
        square *= t
        square += linear
        square *= t
        self.residual -= square
        self.held_residual = self.held_residual - t * (held_linear + t * held_square)
        before, self.loss = self.loss, norm(self.residual) ** 2
        return 2 * fall / (before + 1e-300)

    def _balance(self) -> None:
        """Restore L.T L = R.T R = diag(sigma) without changing X, and carry the search along."""
        left, left_failed = lapack.dpotrf(inner(self.L, self.L))
        right, right_failed = lapack.dpotrf(inner(self.R, self.R))
        if left_failed or right_failed:
            left, right = (np.linalg.qr(side.astype(float), "r") for side in (self.L, self.R))
        u, sigma, v = svd(left @ right.T)
        least = float(np.finfo(self.b.dtype).tiny) ** 0.5  # whose square does not underflow
        alive = sigma > max(1e-14 * sigma[0], least)
        root = np.sqrt(sigma[alive])
        turns = [
            turn.astype(self.b.dtype)
            for turn in (right.T @ (v[:, alive] / root), left.T @ (u[:, alive] / root))
        ]

        def turned(pair: Pair) -> Pair:
            return product(pair[0], turns[0]), product(pair[1], turns[1])

        self.L, self.R = turned((self.L, self.R))
        self.sigma, self._drift = sigma[alive].astype(self.b.dtype), 0.0
        if self._previous is not None:
            scaled, direction, slope = self._previous
            self._previous = turned(scaled), turned(direction), slope


def _dot(first: Pair, second: Pair) -> float:
    return float(np.vdot(first[0], second[0])) + float(np.vdot(first[1], second[1]))
