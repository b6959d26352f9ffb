"""The factors of an error's expected size that are powers of something known about its cell.

Those things are the size of its row, its estimate in a skewed column, and its depth in a run of
missing entries. Each exponent lies between 0 and 1, and is fitted to the held-out errors by maximum
likelihood. `error_sizes` combines these factors with the others.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from asvt_bench.auto.factored.statistics import SIZE_POWERS
from asvt_bench.auto.models.held_out import Feature, HeldOut
from asvt_bench.auto.models.logarithms import ALL_COLUMNS

# Beyond so many times the depth of the deepest held-out cell, the error is taken to grow no more.
MAX_DEPTH_RATIO = 4


def find_likeliest_sizes(
    choices: Sequence[np.ndarray], errors: np.ndarray, groups: np.ndarray
) -> int:
    """Return the index of the sizes under which the errors are likeliest.

    Each of `choices` gives every error a size, and each group has a free scale besides. The errors
    are taken for Laplace's, which a few large ones cannot sway as they would a Gaussian.
    """
    magnitudes = np.abs(errors)
    counts = np.bincount(groups)
    has_errors = np.bincount(groups, magnitudes) != 0  # by group
    is_informative = has_errors[groups]
    costs = []
    for sizes in choices:
        scales = np.bincount(groups, magnitudes / sizes)[has_errors]
        costs.append(counts[has_errors] @ np.log(scales) + np.log(sizes[is_informative]).sum())
    return int(np.argmin(costs))


def fit_power(held: HeldOut, errors: np.ndarray, features: Sequence[Feature]) -> Feature:
    """Return the power, of one of these features, that predicts the sizes of the errors best.

    A feature is a positive quantity that is known for the held-out cells and for all others. Each
    is tried with several exponents from 0 to 1.
    """
    choices = list(product(features, SIZE_POWERS))
    sizes = [feature.held**power for feature, power in choices]
    feature, power = choices[find_likeliest_sizes(sizes, errors, held.unit_groups)]
    return Feature(feature.held**power, feature.everywhere**power)


def fit_estimate_power(held: HeldOut, errors: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    """Return the held-out errors' relative sizes, as a fitted power of their predictions.

    In a column that is modelled as logarithms, the error grows with the value. The sizes have a
    geometric mean of 1 within each unit of measure.
    """
    assert held.logs is not None
    groups = held.unit_groups
    log_slopes = np.log(held.logs.compute_slopes(predictions, held.cols))
    group_means = np.bincount(groups, log_slopes)[groups] / np.bincount(groups)[groups]
    slopes = np.exp(log_slopes - group_means)
    return fit_power(held, errors, [Feature(slopes, slopes)]).held


def _list_cell_features(held: HeldOut, errors: np.ndarray, filled: np.ndarray) -> list[Feature]:
    """List what may tell the size of a cell's error: an amount's estimate, and a series' depth."""
    features = []
    if held.logs is not None:
        held_slopes = held.logs.compute_slopes(held.to_predictions(errors), held.cols)
        features.append(Feature(held_slopes, held.logs.compute_slopes(filled, ALL_COLUMNS)))
    for depths in held.depths.values():
        finite = depths.held[np.isfinite(depths.held)]
        least, most = 1, 1
        if len(finite):
            least, most = finite.min(), MAX_DEPTH_RATIO * finite.max()
        features.append(Feature(depths.held.clip(least, most), depths.everywhere.clip(least, most)))
    return features


def fit_cell_powers(held: HeldOut, errors: np.ndarray, filled: np.ndarray) -> Feature:
    """Return the relative size of each cell's error, for the held-out cells and for all.

    size = product over the features of (feature / its geometric mean) ** power

    The powers are fitted to the held-out `errors`, one after another. The error of an amount grows
    with its estimate in `filled`, and that in a series with the distance to any value.
    """
    features = _list_cell_features(held, errors, filled)
    held_sizes = np.ones(len(errors))
    cell_sizes = np.ones(filled.shape, np.float32)
    for feature in features:
        geometric_mean = np.exp(np.log(feature.held).mean())
        relative = Feature(feature.held / geometric_mean, feature.everywhere / geometric_mean)
        factor = fit_power(held, errors / held_sizes, [relative])
        held_sizes = held_sizes * factor.held
        cell_sizes = cell_sizes * factor.everywhere.astype(np.float32)
    return Feature(held_sizes, cell_sizes)


def fit_row_size_power(held: HeldOut, errors: np.ndarray) -> Feature:
    """Return each row's factor: a power of its root mean square, or of its standard deviation.

    A row is filled worse the further it is from the middle, or the more it varies itself. A
    held-out cell has no part in its own size.
    """
    A = held.table.A
    z = held.table.z.astype(float)
    counts = np.maximum(A.line_counts()[0], 1)
    sums = A.pattern.line_sums(z)[0]
    squares = A.line_energies(z)[0]
    # The same for each held-out cell's row, without that cell.
    other_counts = np.maximum(counts[held.rows] - 1, 1)
    other_sums = sums[held.rows] - z[held.cells]
    other_squares = squares[held.rows] - z[held.cells] ** 2

    def to_root_mean(totals: Feature) -> Feature:
        """Turn sums of squares into root means, with one more value of the usual size."""
        usual = max(float(np.median(totals.everywhere / counts)), 1e-12)
        return Feature(
            ((totals.held.clip(0) + usual) / (other_counts + 1)) ** 0.5,
            ((totals.everywhere.clip(0) + usual) / (counts + 1)) ** 0.5,
        )

    about_zero = Feature(other_squares, squares)
    about_mean = Feature(other_squares - other_sums**2 / other_counts, squares - sums**2 / counts)
    return fit_power(held, errors, [to_root_mean(about_zero), to_root_mean(about_mean)])
