"""The test of local uniqueness (after Singer and Cucuringu's randomised rigidity test).

A fit is the only one of its rank nearby if A is one-to-one on its tangent space. So draw a random
tangent direction Z, solve for it from A(Z), and compare. Whatever part of Z the samples cannot
see is left in the error, and a Gaussian Z has such a part if there can be one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from scipy.linalg import solve_sylvester

from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.probe import RICH
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.krylov import conjugate_gradients
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent
from asvt_bench.operators import Operator, Sampling

# One unseen direction leaves a standard normal error, so it passes with about 0.8 times the limit
# as its chance, and k of them with about its k-th power.
LIMIT = 1e-3
QUICK_LIMIT, QUICK_STEPS = 0.05, 40
MOST_STEPS, MOST_WORK = (2000, 20_000), 1e9  # between them, so many samples times rank in all
NUDGE = 0.01  # of a factor's entries: nearly linear, and yet far above single precision's rounding
FAST = 0.6  # once a sweep leaves more of the error, conjugate gradients are quicker
SMALL = 1e6  # samples times rank: below it the strict limit costs a millisecond or two


@dataclass(frozen=True)
class Verdict:
    loose: tuple[np.ndarray, np.ndarray] | None
    """The rows and columns that can move against the rest. None if the fit is unique."""
    steps: int


def _tangent(X: LowRank) -> Tangent:
    return Tangent(orthonormal(X.left), orthonormal(X.right))


def _returning(A: Sampling, T: Tangent, Z: np.ndarray) -> Iterator[np.ndarray]:
    """What is left of a nudge Z to U V.T, after each sweep for as long as they shrink it fast.

    A sweep moves only what the samples see, so an unseen part stays.
    """
    nudge, size = NUDGE / max(A.shape) ** 0.5, norm(Z)
    start = T.bases + nudge * Z
    b = A.pattern.sample(T.U, T.V)
    sweeps = Sweeps(A.pattern, b, start[: T.n1], start[T.n1 :], np.ones(Z.shape[1]))
    for number in count():
        sweeps.sweep(number)
        left = np.vstack(sweeps.factors)
        left -= T.bases
        left = T.regauged(left)
        left /= nudge
        last, size = size, norm(left)
        if not size < FAST * last:
            return
        yield left


def _errors(A: Operator, T: Tangent, Z: np.ndarray) -> Iterator[np.ndarray]:
    """The part of Z that is not yet found, step by step."""
    left = Z
    if isinstance(A, Sampling) and not A.is_small:
        for left in _returning(A, T, Z):
            yield left
    normal = T.restricted(A.tangent_normal(T.bases))
    for found, _ in islice(conjugate_gradients(normal, normal(left)), QUICK_STEPS):
        yield found - left


def is_well_sampled(A: Operator, rank: int) -> bool:
    """Whether every row and column has so many samples that `quickly_unique` can be trusted."""
    return A.thinnest >= rank + max(RICH, rank // 2)


def quickly_unique(A: Operator, X: LowRank, rng: np.random.Generator) -> tuple[bool, int]:
    """The test without a preconditioner, in the fit's own precision, and its steps.

    A pass in so few steps also shows that the error is within a small multiple of the residual.
    """
    T, rank = _tangent(X), X.rank
    Z = T.gauged(rng.standard_normal(T.bases.shape, dtype=T.bases.dtype))
    limit = QUICK_LIMIT if A.size * rank > SMALL else LIMIT

    def is_gone(error: np.ndarray) -> bool:
        by_line = np.einsum("ij,ij->i", error, error)
        # A loose line shows in its own error. A loose group of lines has rank^2 ways to move.
        return bool(by_line.max() <= limit**2 and by_line.sum() <= (limit * rank) ** 2)

    steps = 0
    for steps, error in enumerate(_errors(A, T, Z), 1):
        if is_gone(error):
            return True, steps
    return False, steps


def certified(A: Operator, fit: Candidate, allowed: float, rng: np.random.Generator) -> Verdict:
    """The whole test.

    It also fails if meeting the residual, or noise of its size, would move X by over `allowed`.
    """
    X, weights = fit.X, fit.weights()
    if not X.rank:
        return Verdict(None, 0)
    T = _tangent(X.scaled(1))
    Z = rng.standard_normal(T.bases.shape)
    misfit = fit.residual + fit.noise(A) * weights * rng.standard_normal(A.size)
    normal = A.tangent_normal(T.bases, weights if len(fit.outliers) else None)
    seen = normal(Z) + A.gradient(T.bases, LIMIT / allowed * misfit)
    blocks = lines.preconditioner(A, T.bases, weights, lines.RIDGE * A.gain)
    best, least, steps = T.regauged(Z), np.inf, 0
    most = int(np.clip(MOST_WORK / (A.size * X.rank), *MOST_STEPS))
    if not isinstance(A, Sampling):  # no long chain of lines slows it past a step an unknown
        most = min(most, A.degrees_of_freedom(X.rank) + QUICK_STEPS)
    for steps, (found, left) in enumerate(conjugate_gradients(normal, seen, blocks), 1):
        if left < least:  # on a singular system, rounding takes over in the end
            best, least = T.regauged(Z - found), left
            if norm(best) <= LIMIT:
                return Verdict(None, steps)
        if left < 1e-11 or left > 1e4 * least or steps == most:
            break
    return Verdict(_moving(T, best), steps)


def _moving(T: Tangent, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines that an unseen direction moves, in the frame in which most stand still.

    (dU + U C, dV - V C.T) is the same direction for any C. Reweighting finds the sparsest.
    """
    n1, U, V = T.n1, T.U, T.V
    weights, floor = np.ones((len(error), 1)), 0.1 * min(LIMIT, float(np.abs(error).max()))
    for _ in range(50):
        wU, wV = weights[:n1] * U, weights[n1:] * V
        C = solve_sylvester(wU.T @ U, wV.T @ V, error[n1:].T @ wV - wU.T @ error[:n1])
        error = error + np.vstack((U @ C, -V @ C.T))
        moves = np.linalg.norm(error, axis=1)
        weights = 1 / (moves[:, None] + floor)
    moving = moves > 0.01 * moves.max()  # the rest is what the solve left unfinished
    return np.flatnonzero(moving[:n1]), np.flatnonzero(moving[n1:])
