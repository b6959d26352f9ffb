"""Draws one problem of a built-in family: the true matrix, the map, and then the errors.

A seed must keep giving the same problem, so the order of the random draws must not change.
"""

import math

import numpy as np
from numpy.random import Generator

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import General, Operator, Sampling
from asvt_bench.problems.families import PLAIN, family_named
from asvt_bench.problems.family import Drawn, Family, Shape
from asvt_bench.problems.ingredients import standard_normal
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.patterns import draw_by_chance, draw_uniformly, sampling_from_entries


def draw_problem(
    shape: Shape,
    rank: int,
    rng: Generator,
    *,
    ratio: float,
    family: str = PLAIN,
    noise: float = 0.0,
    condition: float | None = None,
    gaussian: bool = False,
    covered: bool = False,
    lines: str | None = None,
) -> Instance:
    """Draw a problem of any built-in family. It is called as a user's problem function is.

    `ratio` is the number of measurements over that of the entries. The other keywords are the
    fields of a `ProblemSpec`, which explains them.
    """
    recipe = family_named(family)
    if recipe.construction is not None:
        drawn = recipe.construction.draw(shape, rank, rng, recipe.is_complex)
        return _measure(drawn, recipe, noise, rng)

    truth = _draw_matrix(shape, rank, recipe, condition, rng)
    samples = round(ratio * math.prod(shape))
    A: Operator
    if gaussian or recipe.has_gaussian_map:
        A = _draw_gaussian_map(shape, samples, rng)
    elif recipe.chance is not None:
        A = sampling_from_entries(draw_by_chance(recipe.chance, shape, rng), shape)
    else:
        A = sampling_from_entries(
            draw_uniformly(shape, samples, rank, rng, covered=covered, lines=lines), shape
        )
    return _measure(Drawn(A, truth), recipe, noise, rng)


def draw_noise(values: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Draw Gaussian noise for the values, at this share of their root mean square."""
    root_mean_square = math.sqrt(np.mean(np.abs(values) ** 2))
    return share * root_mean_square * standard_normal(values.shape, rng, np.iscomplexobj(values))


def _draw_matrix(
    shape: Shape, rank: int, family: Family, condition: float | None, rng: Generator
) -> LowRank:
    """Draw Gaussian factors, give them the condition number if there is one, and change them."""
    n1, n2 = shape
    L = standard_normal((n1, rank), rng, family.is_complex)
    R = standard_normal((n2, rank), rng, family.is_complex)
    if condition is not None:
        singular_values = np.geomspace(1, 1 / condition, rank) * math.sqrt(n1 * n2)
        L = np.linalg.qr(L).Q * singular_values
        R = np.linalg.qr(R).Q
    for change in family.factor_changes:
        L, R = change(L, R, rng)
    return LowRank(L, R)


def _draw_gaussian_map(shape: Shape, samples: int, rng: Generator) -> General:
    """Draw a dense Gaussian map of norm 1, so that b is in the units of the solvers' steps."""
    matrix = rng.standard_normal((samples, math.prod(shape)))
    spectral_norm = General(matrix, shape).scale
    return General(matrix / spectral_norm, shape)


def _measure(drawn: Drawn, family: Family, extra_noise: float, rng: Generator) -> Instance:
    """Measure the truth, and add the family's errors: noise, then outliers, then rounding."""
    A, truth, readings = drawn
    b = A(truth) * A.scale
    values = b[readings]  # a view: changing it changes b

    # Where columns are scored one by one, their errors are in their own units too.
    column_weights = None
    weights: np.ndarray | float = 1.0
    if family.scores_by_column:
        assert isinstance(truth, LowRank)
        column_weights = _inverse_column_norms(truth)
        if isinstance(A, Sampling):
            weights = column_weights[A.cols]

    noise = math.hypot(extra_noise, family.noise)
    if noise > 0:
        values += draw_noise(values * weights, noise, rng) / weights

    is_inlier = None
    if family.corruptions:
        corrupted = values * weights
        for corrupt in family.corruptions:
            corrupt(A, corrupted, rng)
        is_outlier = corrupted != values * weights
        np.copyto(values, corrupted / weights, where=is_outlier)
        is_inlier = np.ones(A.size, bool)
        is_inlier[readings] = ~is_outlier

    if family.decimals is not None:
        values.round(family.decimals, out=values)

    scores_diagonal = family.construction is None or family.construction.scores_diagonal
    return Instance(A, b, truth, column_weights, is_inlier, scores_diagonal=scores_diagonal)


def _inverse_column_norms(X: LowRank) -> np.ndarray:
    """Return 1 over the norm of each column of X, without forming X."""
    gram = X.left.T @ X.left.conj()
    squared_norms = np.einsum("ij,ij->i", X.right @ gram, X.right.conj()).real
    return squared_norms**-0.5
