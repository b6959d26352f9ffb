"""Long series as one stationary Gaussian process, with a spectrum for each component.

Cycles show as peaks, so no period is given. The components are the principal ones of each band of
frequencies, since series move together more in the long run than from step to step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import scipy.fft

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.mixture import Mixtures, averages
from asvt_bench.auto.models.periodogram import smoothed
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series, slots_of
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel

LEAST_LENGTH, LENGTH_A_SERIES = 48, 5  # with fewer times, neither peaks nor components show
STEPS, FURTHER_STEPS = 12, 5
INNER_TOL, INNER_STEPS = 3e-2, 25  # the next step goes on from this one, so it need not be exact
BAND = 3  # each band reaches so many times as high as the last
MARGIN = 1 / 16  # of the length, left unseen, so that the end does not run into the start


class Process:
    """The one whose spectra are the smoothed periodograms of these complete series."""

    def __init__(self, series: np.ndarray) -> None:
        waves, edges = scipy.fft.rfft(series, norm="ortho"), [series.shape[1] // 2 + 1]
        while edges[-1] // BAND >= 2 * len(series) > 2:
            edges.append(edges[-1] // BAND)
        # Real and imaginary parts lie side by side, and turn alike.
        self._bands = [slice(2 * low, 2 * high) for low, high in pairwise([0, *edges[::-1]])]
        tempered = (waves / (np.linalg.norm(waves, axis=0) + 1e-20) ** 0.5).view("f")
        grams = (tempered[:, band] @ tempered[:, band].T for band in self._bands)
        self._bases = [np.linalg.eigh(gram.astype(float))[1].astype("f") for gram in grams]
        self.precisions = 1 / smoothed(np.abs(self._turned(waves)) ** 2)
        twice = np.repeat(self.precisions, 2, axis=1)
        parts = zip(self._bases, self._bands, strict=True)
        self.diagonal = np.sum([W**2 @ twice[:, band].sum(axis=1) for W, band in parts], axis=0)

    def _turned(self, waves: np.ndarray, back: bool = False) -> np.ndarray:
        given, out = waves.view("f"), np.empty_like(waves)
        for W, band in zip(self._bases, self._bands, strict=True):
            np.matmul(W if back else W.T, given[:, band], out=out.view("f")[:, band])
        return out

    def filtered(self, series: np.ndarray, gains: np.ndarray) -> np.ndarray:
        waves = self._turned(self._turned(scipy.fft.rfft(series)) * gains, back=True)
        return np.asarray(scipy.fft.irfft(waves, series.shape[1], overwrite_x=True))

    def moved(self, pulls: list[np.ndarray], missing: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """The changes of the missing cells that the precision takes to `pulls`, and their steps."""
        changes = [(pull, 0) for pull in pulls]

        def work(first: int, end: int) -> None:
            for at in range(first, end):
                changes[at] = solved(
                    lambda x: self.filtered(x, self.precisions) * missing,
                    pulls[at] * missing,
                    INNER_TOL,
                    INNER_STEPS,
                    lambda x: x / self.diagonal[:, None],
                )

        in_parallel(work, len(pulls), missing.size > THREADED_SYSTEMS)
        return changes


@dataclass
class Spectral:
    table: Table
    side: int
    slots: np.ndarray
    seed: int
    name: str = "spectral"
    _last: np.ndarray | None = None
    """The last fold's mean and draw. The fit to all cells goes on from them."""

    @classmethod
    @optional("spectral", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """For a long ordered axis, at even times."""
        side = int(np.argmax(table.A.shape))
        length, count = max(table.A.shape), min(table.A.shape)
        if table.is_panel or length < max(LEAST_LENGTH, LENGTH_A_SERIES * count):
            return []
        slots = slots_of(table.axes[side].times) if table.ordered[side] else None
        return [] if slots is None else [cls(table, side, slots, seed)]

    def _start(self, Y: np.ndarray) -> np.ndarray:
        """Interpolation; but deep in a gap, what the other series say then."""
        places = np.arange(Y.shape[1], dtype=float)
        series, missing = Series(places, np.array([0, len(places)]), Y.shape, 1), np.isnan(Y)
        filled, deep = series.interpolated(Y), (series.reach(Y) >= 1) & ~missing.all(axis=0)
        if deep.any() and Mixtures.suits(self.table, bool(self.side)):
            (gaussian,), _ = next(averages(Y.T[~missing.all(axis=0)], False, self.seed))
            times = deep.any(axis=0)
            filled[:, times] = np.where(
                deep[:, times], gaussian.fill(Y.T[times]).T, filled[:, times]
            )
        end = self.slots[-1]
        filled[:, end:] = np.linspace(filled[:, end], filled[:, 0], len(places) - end, False).T
        return filled.astype("f")

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        """Expectation-maximisation, with a draw from the posterior in place of its covariance."""
        series = Series.along(self.table, self.side)
        given, rng = series.laid(self.table.dense(held)), np.random.default_rng(self.seed)
        length = scipy.fft.next_fast_len(int((1 + MARGIN) * self.slots[-1]) + 2, real=True)
        Y, seen = np.full((len(given), length), np.nan), np.ma.masked_invalid(given)
        centres, spreads = (np.ma.filled(x[:, None], 0) for x in (seen.mean(1), seen.std(1)))
        Y[:, self.slots] = (given - centres) / (spreads := spreads + 1e-30)
        missing, goes_on = np.isnan(Y).astype("f"), self._last is not None and not len(held)
        if goes_on:
            mean, draw = np.where(missing, (self._last - centres) / spreads, Y).astype("f")
        else:
            mean, draw = np.array([self._start(Y)] * 2)
        average, steps = mean.copy(), 0
        for step in range(1, (FURTHER_STEPS if goes_on else STEPS) + 1):
            process = Process(draw)
            pull = -process.filtered(mean, process.precisions)
            noise = rng.standard_normal(mean.shape).astype("f")
            kick = process.filtered(noise, process.precisions**0.5)
            (change, first), (wobble, second) = process.moved([pull, kick], missing)
            mean += change
            draw, steps = mean + wobble, steps + first + second
            average += (mean - average) * min(2 / step, 1)  # the later steps count for more
        self._last = np.array([mean, draw]) * spreads + centres
        yield self.table.level(
            held, series.matrix(average[:, self.slots] * spreads + centres), steps
        )
