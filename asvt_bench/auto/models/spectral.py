"""The model `spectral`: long series as one stationary Gaussian process.

Cycles show as peaks of its spectra, so no period need be given. The components are the principal
ones of each band of frequencies, since series move together more in the long run than from step to
step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy.fft

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.mixture import CovarianceModel, fit_growing_ensembles
from asvt_bench.auto.models.periodogram import estimate_spectra
from asvt_bench.auto.models.protocol import Level, is_final_fit
from asvt_bench.auto.models.series import Series, find_even_slots
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.krylov import solve_by_cg
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel

LEAST_LENGTH = 48  # with fewer times, no peaks show
MIN_TIMES_PER_SERIES = 5  # with fewer, no components show
EM_ROUNDS = 12  # of expectation-maximisation, from a rough fill
RESUMED_EM_ROUNDS = 5  # of the same in the final fit, which resumes from the last fold's
INNER_TOL = 3e-2  # of conjugate gradients: the next step goes on from this one, so it can be rough
INNER_STEPS = 25  # the most of conjugate gradients, for the same reason
BAND_RATIO = 3  # each band of frequencies reaches so many times as high as the last
# Of the length, appended as missing, so that a series' end does not run into its start.
PADDING_SHARE = 1 / 16


class StationaryProcess:
    """The Gaussian process whose spectra are the smoothed periodograms of some complete series.

    `Y` has a row for each series, in single precision.
    """

    def __init__(self, Y: np.ndarray) -> None:
        transforms = scipy.fft.rfft(Y, norm="ortho")
        self._bands = _split_into_bands(n_frequencies=transforms.shape[1], n_series=len(Y))

        # The strongest frequencies are toned down, lest they choose their band's basis alone.
        strengths = np.linalg.norm(transforms, axis=0) + 1e-20
        tempered = (transforms / strengths**0.5).view(np.float32)
        self._bases = []
        for band in self._bands:
            gram = tempered[:, band] @ tempered[:, band].T
            self._bases.append(np.linalg.eigh(gram.astype(float))[1].astype(np.float32))

        self.precisions = 1 / estimate_spectra(np.abs(self._rotate(transforms)) ** 2)
        """The inverse spectra, by component and frequency."""

        by_part = np.repeat(self.precisions, 2, axis=1)  # for the real and the imaginary part
        band_diagonals = [
            basis**2 @ by_part[:, band].sum(axis=1)
            for basis, band in zip(self._bases, self._bands, strict=True)
        ]
        self._diagonal = np.sum(band_diagonals, axis=0)  # of the precision matrix, up to a factor

    def _rotate(self, transforms: np.ndarray, *, back: bool = False) -> np.ndarray:
        """Rotate the series' Fourier transforms to each band's components, or `back` from them."""
        rotated = np.empty_like(transforms)
        source = transforms.view(np.float32)
        target = rotated.view(np.float32)
        for basis, band in zip(self._bases, self._bands, strict=True):
            np.matmul(basis if back else basis.T, source[:, band], out=target[:, band])
        return rotated

    def apply_gains(self, Y: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Filter the series with a gain for each component and frequency.

        With `precisions` as the gains, this multiplies by the process's precision matrix Q.
        """
        components = self._rotate(scipy.fft.rfft(Y))
        transforms = self._rotate(components * gains, back=True)
        return np.asarray(scipy.fft.irfft(transforms, Y.shape[1], overwrite_x=True))

    def solve_on_missing(
        self, targets: list[np.ndarray], mask: np.ndarray
    ) -> list[tuple[np.ndarray, int]]:
        """Solve Q x = target on the missing cells, where `mask` is 1, with x = 0 elsewhere.

        Return, for each target, x and the steps of conjugate gradients that it took.
        """
        solutions = {}

        def apply_precision(x: np.ndarray) -> np.ndarray:
            return np.asarray(self.apply_gains(x, self.precisions) * mask)

        def precondition(x: np.ndarray) -> np.ndarray:
            return np.asarray(x / self._diagonal[:, None])

        def solve_range(start: int, stop: int) -> None:
            for index in range(start, stop):
                solutions[index] = solve_by_cg(
                    apply_precision, targets[index] * mask, INNER_TOL, INNER_STEPS, precondition
                )

        is_worth_threads = mask.size > THREADED_SYSTEMS
        in_parallel(solve_range, len(targets), is_worth_threads)
        return [solutions[index] for index in range(len(targets))]


def _split_into_bands(n_frequencies: int, n_series: int) -> list[slice]:
    """Split the frequencies into bands, of which the lowest still has two for each series.

    The slices are of a real view, in which real and imaginary parts lie side by side. Both are
    rotated alike.
    """
    edges = [n_frequencies]
    while n_series > 1 and edges[0] // BAND_RATIO >= 2 * n_series:
        edges.insert(0, edges[0] // BAND_RATIO)
    return [slice(2 * low, 2 * high) for low, high in pairwise([0, *edges])]


class _Fills(NamedTuple):
    """Two completions of the series, with a row for each. They agree on the observed cells."""

    mean: np.ndarray
    """Each missing cell holds its posterior mean."""
    draw: np.ndarray
    """The missing cells hold one random draw from their posterior."""


@dataclass
class Spectral:
    """The vector of the series' Fourier coefficients at frequency f is

        y(f) ~ N(0, W[band of f] diag(S[:, f]) W[band of f]'),    independently for each f

    where W is a band's orthogonal basis, and S[k] is the spectrum of component k. The fill is the
    mean of the missing cells, given the observed ones.
    """

    table: StandardisedTable
    time_axis: int
    slots: np.ndarray
    """The index of each time on an even grid."""
    seed: int
    name: str = "spectral"
    _last_fills: _Fills | None = None
    """Where the last fit ended, in the table's standard scores. The final fit resumes there."""

    @classmethod
    @optional("spectral", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """Return this model in a list if the longer axis is a long sequence of even times.

        Otherwise the list is empty, as it is for a panel with a row for each unit and period.
        """
        time_axis = int(np.argmax(table.A.shape))
        needed_length = max(LEAST_LENGTH, MIN_TIMES_PER_SERIES * min(table.A.shape))
        if table.is_panel or table.A.shape[time_axis] < needed_length:
            return []
        if not table.ordered[time_axis]:
            return []
        slots = find_even_slots(table.axes[time_axis].times)
        return [] if slots is None else [cls(table, time_axis, slots, seed)]

    @classmethod
    def is_offered(cls, table: StandardisedTable) -> bool:
        """Tell whether this model suits the table."""
        return bool(cls.offer_models(table, seed=0))

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit the process without the measurements `held`, and yield its fill as the only level.

        It also remembers where it ended. The final fit, in which nothing is held out, resumes from
        there and takes fewer rounds. Any other fit starts from a rough fill.
        """
        series = Series.from_axis(self.table, self.time_axis)
        values = series.lay_out(self.table.to_dense(held))  # a row for each series; NaN is missing
        observed = np.ma.masked_invalid(values)
        centres = np.ma.filled(observed.mean(axis=1)[:, None], 0)
        spreads = np.ma.filled(observed.std(axis=1)[:, None], 0) + 1e-30

        # Y holds the standardised series on an even grid of times, with missing cells appended.
        least_length = int((1 + PADDING_SHARE) * self.slots[-1]) + 2
        length = scipy.fft.next_fast_len(least_length, real=True)
        Y = np.full((len(values), length), np.nan)
        Y[:, self.slots] = (values - centres) / spreads
        is_missing = np.isnan(Y)

        def resume_from(last_fill: np.ndarray) -> np.ndarray:
            """Fill the missing cells of Y from the last fit, standardised as Y is."""
            return np.where(is_missing, (last_fill - centres) / spreads, Y).astype(np.float32)

        if is_final_fit(held) and self._last_fills is not None:
            start = _Fills(resume_from(self._last_fills.mean), resume_from(self._last_fills.draw))
            n_rounds = RESUMED_EM_ROUNDS
        else:
            rough_fill = self._fill_roughly(Y)
            start = _Fills(mean=rough_fill, draw=rough_fill)
            n_rounds = EM_ROUNDS
        average, last, steps = self._run_em(start, is_missing, n_rounds)

        self._last_fills = _Fills(last.mean * spreads + centres, last.draw * spreads + centres)
        filled = average[:, self.slots] * spreads + centres
        yield self.table.make_level(held, series.to_matrix(filled), steps)

    def _run_em(
        self, start: _Fills, is_missing: np.ndarray, n_rounds: int
    ) -> tuple[np.ndarray, _Fills, int]:
        """Run expectation-maximisation, with a draw from the posterior in place of its covariance.

        Each round estimates the spectra from the draw, and then finds a new mean and a new draw
        under them. Return a weighted average of the rounds' means, the last round's mean and draw,
        and the number of conjugate-gradient steps.
        """
        rng = np.random.default_rng(self.seed)
        mask = is_missing.astype(np.float32)
        mean = start.mean.copy()
        draw = start.draw.copy()
        average = mean.copy()
        steps = 0
        for round_number in range(1, n_rounds + 1):
            process = StationaryProcess(draw)
            # With its precision matrix Q, solve on the missing cells
            #     Q correction = -Q mean    and    Q deviation = sqrt(Q) white_noise.
            gradient = process.apply_gains(mean, process.precisions)
            white_noise = rng.standard_normal(mean.shape).astype(np.float32)
            shaped_noise = process.apply_gains(white_noise, process.precisions**0.5)
            for_mean, for_draw = process.solve_on_missing([-gradient, shaped_noise], mask)
            correction, mean_steps = for_mean
            deviation, draw_steps = for_draw
            mean += correction
            draw[:] = mean + deviation
            steps += mean_steps + draw_steps
            average += (mean - average) * min(2 / round_number, 1)  # later rounds count for more
        return average, _Fills(mean, draw), steps

    def _fill_roughly(self, Y: np.ndarray) -> np.ndarray:
        """Make a first fill of the series Y, which has a row for each, and NaN where missing.

        It interpolates in time. Deep in a run of missing entries it instead predicts from the other
        series at that time, under one Gaussian.
        """
        length = Y.shape[1]
        series = Series(np.arange(length, dtype=float), np.array([0, length]), Y.shape, time_axis=1)
        filled = series.interpolate(Y)
        has_values = ~np.isnan(Y).all(axis=0)  # by time
        is_deep = (series.compute_depths(Y) >= 1) & has_values
        is_time_across = self.time_axis == 1
        if is_deep.any() and CovarianceModel.is_suitable_for(self.table, transposed=is_time_across):
            members, _ = next(fit_growing_ensembles(Y.T[has_values], ordered=False, seed=self.seed))
            gaussian = members[0]
            times = is_deep.any(axis=0)
            from_others = gaussian.fill(Y.T[times]).T
            filled[:, times] = np.where(is_deep[:, times], from_others, filled[:, times])

        # The padding leads in a straight line from each series' end back to its start.
        end = self.slots[-1]
        filled[:, end:] = np.linspace(filled[:, end], filled[:, 0], length - end, endpoint=False).T
        return filled.astype(np.float32)
