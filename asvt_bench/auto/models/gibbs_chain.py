"""The Gibbs sampler of the model `posterior`, whose docstring gives the equations.

A sweep draws the parameters of all columns given the rows', and then those of all rows. `axis` is 0
for the rows and 1 for the columns. The parameters of one row or column are its factors, followed by
its offset.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from asvt_bench.auto.kernels.gibbs import draw_lines
from asvt_bench.linalg.dense import inner, norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.padding import aligned
from asvt_bench.linalg.subsample import PLENTY, spaced_slice
from asvt_bench.linalg.threads import in_parallel
from asvt_bench.operators import Sampling

PRIOR_VARIANCE = 0.1  # what the variance of a factor is shrunk towards, in data of variance 1
FIRST_NOISE_VARIANCE = 0.5  # half of the data's variance
LEAST_NOISE_VARIANCE = 1e-4  # single precision resolves no less


class _GroupedEntries(NamedTuple):
    """The fitted entries, grouped by row or by column."""

    starts: np.ndarray
    """Where each group begins, and then the end."""
    crossing: np.ndarray
    """Each entry's index on the other axis."""
    values: np.ndarray


class GibbsChain:
    """A Markov chain for the standard scores `z`. Call `hold_out` and `restart` before `sweep`."""

    def __init__(self, A: Sampling, z: np.ndarray, rank: int, seed: int) -> None:
        self._A = A
        self._z = z
        self._rank = rank
        self._rng = np.random.default_rng(seed)

    def restart(self) -> None:
        """Start from random parameters."""
        spread = np.float32(PRIOR_VARIANCE**0.5)
        self._parameters = [
            spread * self._draw_normals(size, self._rank + 1) for size in self._A.shape
        ]
        self._noise_variance = FIRST_NOISE_VARIANCE

    def hold_out(self, held: np.ndarray) -> None:
        """Let the sweeps that follow see all measurements but these."""
        A = self._A
        is_fitted = np.ones(A.size, bool)
        is_fitted[held] = False
        coordinates = A.rows, A.cols
        self._entries = []
        for axis, (starts, order) in enumerate(A.pattern.by_line):
            held_before = np.cumsum(np.bincount(coordinates[axis][held] + 1, minlength=len(starts)))
            fitted = order[is_fitted[order]] if len(held) else order
            self._entries.append(
                _GroupedEntries(
                    starts - held_before, coordinates[1 - axis][fitted], self._z[fitted]
                )
            )
        sample = np.arange(*spaced_slice(A.size, PLENTY).indices(A.size))
        self._noise_sample = sample[is_fitted[sample]]

    def sweep(self) -> LowRank:
        """Draw the columns, the rows and the noise's variance, and return an estimate of z.

        The estimate has the rows' conditional means, which vary less than their draws.
        """
        self._draw_parameters(axis=1)
        row_means = self._draw_parameters(axis=0)
        row_draws, col_draws = self._parameters
        right = _make_regressors(col_draws)
        ones = np.ones_like(row_means[:, 0])
        self._draw_noise_variance(LowRank(np.column_stack((row_draws, ones)), right))
        return LowRank(np.column_stack((row_means, ones)), right)

    def _draw_parameters(self, axis: int) -> np.ndarray:
        """Draw this axis's parameters given the other's, and return their conditional means."""
        regressors = _make_regressors(self._parameters[1 - axis])
        regressors[:, -1] *= -1  # the kernel adds this column to the values
        regressors = aligned(regressors, regressors.dtype)
        prior = self._draw_prior(self._parameters[axis], width=regressors.shape[1])
        prior = np.float32(self._noise_variance) * prior
        noise_deviation = np.float32(self._noise_variance**0.5)

        draws = self._draw_normals(*self._parameters[axis].shape)  # the kernel turns them to draws
        means = np.empty_like(draws)
        starts, crossing, values = self._entries[axis]
        draw_range = partial(
            draw_lines, starts, crossing, values, regressors, prior, noise_deviation, means, draws
        )
        cumulative_costs = starts + np.arange(len(starts)) * 2 * self._rank
        in_parallel(draw_range, len(draws), costs=cumulative_costs)
        self._parameters[axis] = draws
        return means

    def _draw_prior(self, parameters: np.ndarray, width: int) -> np.ndarray:
        """Draw the precision and the mean of the Gaussian from which these parameters come.

        Return a square matrix of that `width`, as the kernel wants it: the precision, then a column
        with the precision times the mean, then zeros.
        """
        count, size = parameters.shape
        mean = parameters.mean(axis=0, dtype=float)
        centred = parameters - mean.astype(np.float32)
        scatter = inner(centred, centred) + PRIOR_VARIANCE * size * np.eye(size)
        root = draw_wishart_root(count + size, scatter, self._rng)
        precision = root @ root.T
        noise = root @ self._draw_normals(size)
        prior = np.zeros((width, width), np.float32)
        prior[:size, :size] = precision
        prior[:size, size] = (count * precision @ mean) / (count + 1) + noise / (count + 1) ** 0.5
        return prior

    def _draw_noise_variance(self, X: LowRank) -> None:
        """Draw it given the residual of X, on a sample of the fitted entries."""
        sample = self._noise_sample
        residual = self._z[sample] - X.entries(self._A.rows[sample], self._A.cols[sample])
        squares = max(norm(residual) ** 2, LEAST_NOISE_VARIANCE * len(sample))
        self._noise_variance = (squares + 1) / self._rng.chisquare(len(sample) + 1)

    def _draw_normals(self, *shape: int) -> np.ndarray:
        return self._rng.standard_normal(shape, np.float32)


def draw_wishart_root(freedoms: int, scatter: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw R such that R R.T is Wishart with the scale inv(scatter), by Bartlett's decomposition.

    SciPy's sampler would take a third of a small matrix's sweep, and half a second to import.
    """
    size = len(scatter)
    bartlett = np.tri(size, k=-1) * rng.standard_normal((size, size))
    np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(freedoms - np.arange(size))))
    upper, _ = lapack.dpotrf(scatter)
    inverse, _ = lapack.dtrtri(upper)
    return np.asarray(inverse @ bartlett)


def _make_regressors(parameters: np.ndarray) -> np.ndarray:
    """Return (factors, 1, offset). Times the other axis's (factors, offset, 1), it predicts z."""
    return np.column_stack((parameters[:, :-1], np.ones_like(parameters[:, 0]), parameters[:, -1]))
