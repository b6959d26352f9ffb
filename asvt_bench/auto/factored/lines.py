"""The Hessian of each row and each column of a fit X = L R.T, for use as a preconditioner.

With R fixed, each row of L solves a small least-squares problem. Its Hessian is the sum of x x.T
over the rows x of R at which that row is sampled. The same holds for the columns.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from asvt_bench.auto.kernels.lines import invert_each, multiply_each
from asvt_bench.linalg.krylov import Map
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.operators import Operator, Sampling

HESSIAN_RIDGE_SHARE = 1e-6  # of a typical Hessian: it keeps a singular one from magnifying rounding
_MOST_VALUES = 3e7  # in all the Hessians together: 240 MB
_MOST_RANK = 48  # they cost rank / 8 conjugate-gradient steps to form, and rank^3 each to invert


def can_afford_hessians(A: Operator, rank: int) -> bool:
    """Tell whether A samples entries, and all the Hessians are cheap enough at this rank."""
    if not isinstance(A, Sampling):
        return False
    fits_in_memory = sum(A.shape) * rank**2 <= _MOST_VALUES
    return fits_in_memory and rank <= _MOST_RANK


@cache
def _index_triangle(rank: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the rows and columns of an upper triangle, and each cell's place in that list."""
    i, j = np.triu_indices(rank)
    places = np.empty((rank, rank), int)
    places[i, j] = np.arange(len(i))
    places[j, i] = np.arange(len(i))
    return i, j, places


def _form_hessians(
    A: Operator, weights: np.ndarray, other_factor: np.ndarray, axis: int
) -> np.ndarray:
    """Form the rank x rank Hessian of each row (axis 0) or column, with a weight for each sample.

    `other_factor` is R for the rows, and L for the columns.
    """
    # They are symmetric, so only their upper triangles are summed.
    i, j, place_in_triangle = _index_triangle(other_factor.shape[1])
    multiply = times if axis == 0 else transposed_times
    products = other_factor.take(i, axis=1)
    products *= other_factor.take(j, axis=1)
    triangles = multiply(A.fast_adjoint(weights), products)
    return triangles.take(place_in_triangle, axis=1)


def divide_by_hessians(
    A: Operator,
    held: np.ndarray,
    factors: Sequence[np.ndarray],
    gradients: Sequence[np.ndarray],
    ridge: np.ndarray,
) -> list[np.ndarray]:
    """Multiply each row of the gradients in L and in R by the inverse of that row's Hessian.

    `factors` is (L, R). The measurements in `held` are left out, and `ridge` is added to each
    Hessian's diagonal.
    """
    weights = np.ones(A.size, ridge.dtype)
    weights[held] = 0
    moves = []
    for axis, gradient in enumerate(gradients):
        hessians = _form_hessians(A, weights, factors[1 - axis], axis) + np.diag(ridge)
        move = multiply_each(invert_each(hessians), np.ascontiguousarray(gradient, float))
        moves.append(move.astype(gradient.dtype))
    return moves


def make_hessian_preconditioner(
    A: Operator, bases: np.ndarray, weights: np.ndarray, ridge: float | np.ndarray
) -> Map | None:
    """Make the map that inverts the diagonal blocks of `A.tangent_normal(bases, weights)` + ridge.

    `bases` is the left factor stacked over the right one. Return None if it would cost too much.
    """
    n_rows = A.shape[0]
    rank = bases.shape[1]
    if not can_afford_hessians(A, rank):
        return None
    hessians = np.concatenate(
        (
            _form_hessians(A, weights, bases[n_rows:], axis=0),
            _form_hessians(A, weights, bases[:n_rows], axis=1),
        ),
        dtype=float,
    )
    hessians += ridge * np.eye(rank)
    return partial(multiply_each, invert_each(hessians))
