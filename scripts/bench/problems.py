"""The benchmark's inputs: exact ones, and noisy ones with entries held out for scoring."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial.distance import cdist

from asvt_bench import complete
from asvt_bench.operators import Sampling
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.synthetic import ProblemSpec, generate

RATINGS_PER_TEST_ENTRY = 50
_RATING_FACTORS = 30
_RATING_NOISE = 0.75  # its standard deviation, before rounding


@dataclass(frozen=True)
class Case:
    """An input to `complete`, and the whole matrix that a solver should find."""

    name: str
    data: Any
    truth: np.ndarray
    rank: int
    options: dict[str, Any] = field(default_factory=dict)
    """What `complete` must be told of its structure."""


def generate_square_problem(n: int, rank: int, ratio: float, seed: int) -> tuple[Instance, Any]:
    """Generate a problem of Table 1's kind. Return it, and its observed entries as a CSR array."""
    spec = ProblemSpec(n, n, rank, round(ratio * n * n))
    instance = generate(spec, spec.seed(seed, 0))
    assert isinstance(instance.A, Sampling)
    positions = (instance.A.rows, instance.A.cols)
    return instance, scipy.sparse.csr_array((instance.b, positions), shape=(n, n))


def draw_entries(n: int, rank: int, ratio: float, seed: int) -> Case:
    """Draw the exact entries of a matrix of Table 1's kind."""
    instance, observed = generate_square_problem(n, rank, ratio, seed)
    return Case(f"{n}/{rank}/{ratio:g}", observed, instance.truth.to_dense(), rank)


def draw_outliers(n: int, rank: int, share: float, seed: int) -> Case:
    """Draw a whole matrix, in which a share of the entries is off by up to its largest value."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n))
    errors = rng.uniform(-1, 1, truth.shape) * np.abs(truth).max()
    data = np.where(rng.random(truth.shape) < share, truth + errors, truth)
    return Case(f"{n}/{rank}, {share:.0%} outliers", data, truth, rank)


def draw_distances(n: int, seed: int) -> Case:
    """Draw all distances of n points in the plane, with 10% of noise.

    Classical scaling would solve exact ones at once. The matrix to find is the least stress's.
    """
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    upper = np.triu(cdist(points, points) * (1 + 0.1 * rng.standard_normal((n, n))), 1)
    data = upper + upper.T
    options = {"structure": "distances"}
    least_stress = complete(data, "smacof", rank=2, **options).to_dense()
    return Case(f"{n} points", data, least_stress, rank=2, options=options)


@dataclass(frozen=True)
class NoisyProblem:
    """The input to `complete`, and the positions and true values of the held-out entries."""

    data: Any
    test_rows: np.ndarray
    test_cols: np.ndarray
    test_values: np.ndarray

    def rmse(self, predictions: np.ndarray) -> float:
        """Compute the error of predictions of the held-out entries."""
        return float(np.sqrt(np.mean((predictions - self.test_values) ** 2)))


def generate_ratings(count: int, seed: int) -> NoisyProblem:
    """Generate a sparse matrix of `count` ratings from 1 to 5, of users (rows) on items (columns).

    10 million lie over 70,000 x 10,000, and other counts keep that density and those proportions.
    """
    rng = np.random.default_rng(seed)
    scale = (count / 1e7) ** 0.5
    shape = (round(70_000 * scale), round(10_000 * scale))
    rows, cols = _draw_positions(shape, count + count // RATINGS_PER_TEST_ENTRY, rng)
    values = _draw_ratings(shape, rows, cols, rng)
    data = scipy.sparse.csr_array((values[:count], (rows[:count], cols[:count])), shape)

    # The rest are held out, but only where the user and the item each have a rating in the data.
    held_out = np.arange(count, len(values))
    is_user_known = data.sum(axis=1)[rows[held_out]] > 0
    is_item_known = data.sum(axis=0)[cols[held_out]] > 0
    test = held_out[is_user_known & is_item_known]
    return NoisyProblem(data, rows[test], cols[test], values[test])


def _draw_positions(
    shape: tuple[int, int], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw up to `count` distinct (row, column) pairs in random order, by log-normal popularity."""
    n_users, n_items = shape
    user_popularity = rng.lognormal(0, 0.9, n_users)
    item_popularity = rng.lognormal(0, 1.3, n_items)
    n_draws = round(1.5 * count)  # to spare, since repeats are dropped
    rows = rng.choice(n_users, n_draws, p=user_popularity / user_popularity.sum())
    cols = rng.choice(n_items, n_draws, p=item_popularity / item_popularity.sum())
    flat_indices = np.sort(rows * n_items + cols)
    distinct = flat_indices[np.diff(flat_indices, prepend=-1) > 0]
    return np.divmod(rng.permutation(distinct)[:count], n_items)


def _draw_ratings(
    shape: tuple[int, int], rows: np.ndarray, cols: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw a rating at each position: offsets, factors of decaying strength and noise, rounded."""
    n_users, n_items = shape
    user_offsets = rng.normal(0, 0.4, n_users)
    item_offsets = rng.normal(0, 0.4, n_items)
    values = 3.5 + user_offsets[rows] + item_offsets[cols]
    decay = np.arange(1, _RATING_FACTORS + 1) ** -0.7
    for strength in 0.6 * decay / np.linalg.norm(decay):
        user_factor = rng.normal(0, strength, n_users)
        item_factor = rng.standard_normal(n_items)
        values += user_factor[rows] * item_factor[cols]
    values += rng.normal(0, _RATING_NOISE, len(values))
    return np.clip(np.round(values), 1, 5)


def generate_table(n_rows: int, n_cols: int, seed: int) -> NoisyProblem:
    """Generate a dense table of rank 5 plus unit noise, with NaN in 20% of its entries."""
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((n_rows, 5)) @ rng.standard_normal((5, n_cols))
    values += rng.standard_normal(values.shape)
    is_missing = rng.random(values.shape) < 0.2
    rows, cols = np.nonzero(is_missing)
    return NoisyProblem(np.where(is_missing, np.nan, values), rows, cols, values[is_missing])
