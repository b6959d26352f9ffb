"""The test of local uniqueness, after Singer and Cucuringu's randomised rigidity test.

A fit is the only one of its rank nearby if A is one-to-one on its tangent space. So draw a random
tangent direction Z, solve for it from A(Z), and compare. Whatever part of Z the samples cannot
see is left in the error, and a Gaussian Z has such a part if there can be one.

A tangent direction is stored with one row for each row of the matrix, and then one for each column.

There are two forms of the test. The whole test is thorough, and names the rows and columns that can
move. The quick test is cheaper, and only passes or fails.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from scipy.linalg import solve_sylvester

from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.probe import RICH_SPARE_SAMPLES
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.krylov import conjugate_gradients
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent
from asvt_bench.operators import Operator, Sampling

# A fit passes if Z, whose entries are standard normal, is found again to within this norm. A
# direction that the samples cannot see leaves a standard normal error. So one such direction is
# overlooked with a probability of about 0.8 times this, and k of them with about its k-th power.
MAX_RECOVERY_ERROR = 1e-3
# The looser error that the quick test allows in each row and column of a large problem.
MAX_QUICK_RECOVERY_ERROR = 0.05
# A problem is large if its samples times its rank exceed this. On a smaller one the quick test
# keeps to the strict error, which there costs only a millisecond or two.
LARGE_SAMPLES_TIMES_RANK = 1e6
MAX_QUICK_STEPS = 40  # of conjugate gradients, in the quick test
MAX_TEST_WORK = 1e9  # steps times samples times rank in the whole test, within the next two bounds
MIN_STEP_LIMIT = 2000
MAX_STEP_LIMIT = 20_000
EXTRA_STEPS = 40  # for a general map, beyond one step for each unknown
# The quick test moves the factors by this share of their entries' size. That is nearly linear, and
# yet far above single precision's rounding.
NUDGE_SHARE = 0.01
SLOW_SWEEP_RATIO = 0.6  # once a sweep leaves more of the error, conjugate gradients are quicker
SOLVED_RESIDUAL = 1e-11  # at this relative residual, conjugate gradients have nothing left to find
DIVERGED_RATIO = 1e4  # a residual so many times the least so far shows that rounding has taken over
REWEIGHTINGS = 50  # in the search for the fewest rows and columns that move
MIN_MOVE_SHARE = 0.01  # of the largest move: a smaller one is what the solve left unfinished

RowsAndColumns = tuple[np.ndarray, np.ndarray]
"""The indices of some rows, and those of some columns."""


@dataclass(frozen=True)
class Verdict:
    """The outcome of the whole test."""

    unidentifiable: RowsAndColumns | None
    """The rows and columns that can move against the rest. None if the fit is unique."""
    steps: int


def run_certificate(
    A: Operator, fit: Candidate, allowed: float, rng: np.random.Generator
) -> Verdict:
    """Test whether the samples determine the fit among the nearby matrices of its rank.

    It draws a tangent direction Z, and solves for it from A(Z) by preconditioned conjugate
    gradients in double precision. The fit passes if Z is found again. It also fails if meeting the
    residual, or noise of its size, would move X by a norm of over `allowed`.
    """
    if fit.X.rank == 0:
        return Verdict(unidentifiable=None, steps=0)
    tangent = _tangent_space(fit.X.scaled(1))  # scaling converts it to double precision
    weights = fit.inlier_weights()
    Z = rng.standard_normal(tangent.bases.shape)
    perturbation = fit.residual + fit.noise_level(A) * weights * rng.standard_normal(A.size)
    # The perturbation is scaled so that a move of `allowed` shows as an error that just fails.
    normal_map = A.tangent_normal(tangent.bases, weights if len(fit.outliers) else None)
    target = normal_map(Z) + A.gradient(tangent.bases, MAX_RECOVERY_ERROR / allowed * perturbation)
    preconditioner = lines.make_hessian_preconditioner(
        A, tangent.bases, weights, lines.HESSIAN_RIDGE_SHARE * A.gain
    )

    max_steps = _step_limit(A, fit.X.rank)
    error = tangent.fix_gauge(Z)
    least_residual = np.inf
    steps = 0
    for solution, residual in conjugate_gradients(normal_map, target, preconditioner):
        steps += 1
        if residual < least_residual:  # on a singular system, rounding takes over in the end
            least_residual = residual
            error = tangent.fix_gauge(Z - solution)
            if norm(error) <= MAX_RECOVERY_ERROR:
                return Verdict(unidentifiable=None, steps=steps)
        cannot_improve = residual < SOLVED_RESIDUAL or residual > DIVERGED_RATIO * least_residual
        if cannot_improve or steps == max_steps:
            break
    return Verdict(unidentifiable=_find_moving_lines(tangent, error), steps=steps)


def is_well_sampled(A: Operator, rank: int) -> bool:
    """Say whether every row and column has so many samples that the quick test can be trusted."""
    return A.fewest_per_line >= rank + max(RICH_SPARE_SAMPLES, rank // 2)


def run_quick_certificate(A: Operator, X: LowRank, rng: np.random.Generator) -> tuple[bool, int]:
    """Test cheaply whether the samples determine X. Return that, and the steps taken.

    X passes if a random tangent direction Z is found again from A(Z) in a few steps. There is no
    preconditioner, and the precision of X is kept. A pass in so few steps also shows that the error
    of X is within a small multiple of its residual.
    """
    tangent = _tangent_space(X)
    Z = tangent.project_pair(rng.standard_normal(tangent.bases.shape, dtype=tangent.bases.dtype))
    is_large = A.size * X.rank > LARGE_SAMPLES_TIMES_RANK
    limit = MAX_QUICK_RECOVERY_ERROR if is_large else MAX_RECOVERY_ERROR
    steps = 0
    for error in _quick_errors(A, tangent, Z):
        steps += 1
        squares = np.einsum("ij,ij->i", error, error)
        # A free row or column shows in its own error. A free group has rank^2 ways to move.
        if squares.max() <= limit**2 and squares.sum() <= (limit * X.rank) ** 2:
            return True, steps
    return False, steps


def _tangent_space(X: LowRank) -> Tangent:
    return Tangent(orthonormal(X.left), orthonormal(X.right))


def _step_limit(A: Operator, rank: int) -> int:
    """Return the number of conjugate-gradient steps that the whole test may take."""
    limit = int(np.clip(MAX_TEST_WORK / (A.size * rank), MIN_STEP_LIMIT, MAX_STEP_LIMIT))
    if isinstance(A, Sampling):
        return limit
    # Only long chains of rows and columns make conjugate gradients need far more than one step
    # for each unknown, and a general map has no such chains.
    return min(limit, A.degrees_of_freedom(rank) + EXTRA_STEPS)


def _quick_errors(A: Operator, tangent: Tangent, Z: np.ndarray) -> Iterator[np.ndarray]:
    """Solve for the tangent direction Z from A(Z), and yield the error after each step.

    The steps are Kaczmarz sweeps where those apply, and then conjugate gradients on what is left.
    """
    remainder = Z
    if isinstance(A, Sampling) and not A.is_small:
        for remainder in _sweep_back(A, tangent, Z):
            yield remainder
    normal_map = tangent.restrict_map(A.tangent_normal(tangent.bases))
    for solution, _ in islice(
        conjugate_gradients(normal_map, normal_map(remainder)), MAX_QUICK_STEPS
    ):
        yield solution - remainder


def _sweep_back(A: Sampling, tangent: Tangent, Z: np.ndarray) -> Iterator[np.ndarray]:
    """Move the factors of U V.T a little along Z, and refit them to the samples of U V.T.

    The refit is by Kaczmarz sweeps, each of which is one pass over the samples. Yield what is left
    of Z after each, until they become slow. A sweep moves only what the samples see, so an unseen
    part stays.
    """
    nudge = NUDGE_SHARE / max(A.shape) ** 0.5
    nudged = tangent.bases + nudge * Z
    b = A.pattern.sample(tangent.U, tangent.V)
    sweeps = Sweeps(A.pattern, b, nudged[: tangent.n1], nudged[tangent.n1 :], np.ones(Z.shape[1]))
    previous_size = norm(Z)
    for number in count():
        sweeps.sweep(number)
        remainder = np.vstack(sweeps.factors)
        remainder -= tangent.bases
        remainder = tangent.fix_gauge(remainder)
        remainder /= nudge
        size = norm(remainder)
        if not size < SLOW_SWEEP_RATIO * previous_size:  # this also ends it on NaN
            return
        previous_size = size
        yield remainder


def _find_moving_lines(tangent: Tangent, direction: np.ndarray) -> RowsAndColumns:
    """Find the rows and columns that an unseen direction moves, while most others stand still.

    (dU + U C, dV - V C.T) is the same direction for any C. Iteratively reweighted least squares
    finds the C under which the fewest of them move.
    """
    n1, U, V = tangent.n1, tangent.U, tangent.V
    weights = np.ones((len(direction), 1))
    floor = 0.1 * min(MAX_RECOVERY_ERROR, float(np.abs(direction).max()))
    for _ in range(REWEIGHTINGS):
        weighted_U = weights[:n1] * U
        weighted_V = weights[n1:] * V
        target = direction[n1:].T @ weighted_V - weighted_U.T @ direction[:n1]
        C = solve_sylvester(weighted_U.T @ U, weighted_V.T @ V, target)
        direction = direction + np.vstack((U @ C, -V @ C.T))
        moves = np.linalg.norm(direction, axis=1)
        weights = 1 / (moves[:, None] + floor)
    is_moving = moves > MIN_MOVE_SHARE * moves.max()
    return np.flatnonzero(is_moving[:n1]), np.flatnonzero(is_moving[n1:])
