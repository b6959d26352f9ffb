"""A signal whose Hankel matrix has rank r is a sum of r exponentials c exp(s t), or their limit.

So the unknowns are the exponents s. The amplitudes c follow by least squares (variable
projection), and a further exponent from FFTs of the residual. No Hankel matrix is formed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.structures.fitting.parametrised import Lines, Parametrised, Solve, directly
from asvt_bench.linalg.hankel import as_signal, least_log_det, window_spectrum
from asvt_bench.linalg.lowrank import LowRank

FINER = 8  # the FFT's frequencies over the signal's: a long gap gives a peak near neighbours
DECAY_STEP = 6  # between the decays that are tried: one between two of them loses a tenth too
FASTEST = 8.0  # decay or growth in one step, a factor of 3,000: a faster one is a single sample
BLOCK = 32  # powers are products from two short tables, which is quicker than their exponentials
GROWTH = 4  # the rank rises by this share of itself at once, so that high ranks take few fits
WINDOW_WORK = 1e7  # the length times their width squared
LONG_GAP = 8  # samples: fewer tell little of the error
MOST_RANK = 400  # a step costs the samples times its square


@dataclass(frozen=True)
class Samples:
    times: np.ndarray
    length: int
    is_real: bool
    is_row: bool

    @property
    def width(self) -> int:
        """Of the windows that are decomposed."""
        return max(min(self.length // 3, int((WINDOW_WORK / self.length) ** 0.5)), 2)

    @cached_property
    def _windows(self) -> list[tuple[float, int]]:
        """Decays, and the times in which each falls to 2%. The first is none."""
        count = int(math.log(self.length, DECAY_STEP))
        decays = float(DECAY_STEP) ** np.arange(1, count + 1) / self.length
        return [(0.0, self.length), *((d, min(int(4 / d), self.length)) for d in decays)]

    def strongest(self, residual: np.ndarray) -> complex:
        """The exponent that fits most of the residual, among a grid of them."""
        best, since = (-1.0, 0j), self.times - self.times.min()
        for decay, length in self._windows:
            inside, size = since < length, 2 * scipy.fft.next_fast_len(FINER * length // 2)
            window, padded = np.exp(-decay * since[inside]), np.zeros(size, complex)
            padded[since[inside]] = residual[inside] * window
            spectrum = np.abs(scipy.fft.fft(padded, overwrite_x=True))
            turns = ((peak := int(spectrum.argmax())) / size + 0.5) % 1 - 0.5
            found = spectrum[peak] ** 2 / (window @ window), 2j * math.pi * turns - decay
            best = max(best, found, key=lambda pair: pair[0])
        return best[1]

    def powers(self, exponents: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """Each column is 1 at the sample where it is largest, so that none overflows there."""
        ends = np.where(exponents.real > 0, self.times.max(), self.times.min())
        blocks, places = np.divmod(self.times if times is None else times, BLOCK)
        starts = np.arange(0, self.length, BLOCK)[:, None] - ends
        within = np.exp(np.arange(BLOCK)[:, None] * exponents)
        powers = np.exp(starts * exponents).take(blocks, 0)
        powers *= within.take(places, 0)
        return np.asarray(powers)

    def bounded(self, exponents: np.ndarray) -> np.ndarray:
        """Before the first sample or after the last, none may grow more than in one such step."""
        reaches = -1 - self.times.min(), self.length - self.times.max()
        return exponents.real.clip(*(FASTEST / n for n in reaches)) + 1j * exponents.imag


class Tones(Parametrised):
    def __init__(
        self, samples: Samples, exponents: np.ndarray, b: np.ndarray, weights: np.ndarray
    ) -> None:
        self._samples, self.rank, self.unknowns = samples, len(exponents), 2 * len(exponents)
        self.exponents = samples.bounded(exponents)
        self.surcharge = self.rank * math.log(samples.length)  # the top of so many frequencies
        powers = samples.powers(self.exponents)
        beside = np.column_stack((powers, b)) * weights[:, None]
        triangle = np.asarray(np.linalg.qr(beside, "r"))[: self.rank]
        self._triangle = triangle[:, :-1]
        self.amplitudes = np.linalg.lstsq(self._triangle, triangle[:, -1])[0]
        self.measured = powers @ self.amplitudes

    @classmethod
    def zero(cls, times: np.ndarray, shape: tuple[int, int], b: np.ndarray) -> Self:
        samples = Samples(times, max(shape), b.dtype.kind != "c", shape[0] == 1)
        return cls(samples, np.zeros(0, complex), b, np.ones(len(b)))

    def estimate(self) -> LowRank:
        times = np.arange(self._samples.length)
        components = self._samples.powers(self.exponents, times)
        components *= self.amplitudes
        components = components.real.copy() if self._samples.is_real else components
        return as_signal(components, self._samples.is_row)

    def linearised(self, weights: np.ndarray) -> Solve:
        """Kaufman's Jacobian: the part of each derivative that the amplitudes cannot make up."""
        slopes = self._samples.powers(self.exponents) * weights[:, None]
        basis = np.linalg.qr(slopes)[0]
        slopes *= self._samples.times[:, None]
        slopes -= basis @ (basis.conj().T @ slopes)
        slopes *= self.amplitudes
        return directly(slopes)

    def moved(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._samples, self.exponents + step, b, weights)

    def wider(self, residual: np.ndarray, weights: np.ndarray, most: int) -> Iterator[Self]:
        samples, b, most = self._samples, self.measured + residual, min(most, MOST_RANK)
        exponents = list(self.exponents)
        while len(exponents) < min(self.rank + self.rank // GROWTH + 1, most):
            s = samples.strongest(residual)
            # A real signal has conjugate pairs. Off the real axis, two real ones can become one.
            is_pair = samples.is_real and abs(math.sin(s.imag)) > 1e-9
            new = [s, s.conjugate()] if is_pair else [s + 0.1j / samples.length]
            powers = samples.powers(samples.bounded(np.array(new))) * weights[:, None]
            residual = residual - powers @ np.linalg.lstsq(powers, residual)[0]
            exponents += new
        if self.rank < most:
            yield type(self)(samples, np.array(exponents[:most]), b, weights)

    def narrower(self, b: np.ndarray, weights: np.ndarray) -> Self:
        inverse = np.linalg.pinv(self._triangle)
        losses = np.abs(self.amplitudes) / np.linalg.norm(inverse, axis=1)
        return type(self)(self._samples, np.delete(self.exponents, losses.argmin()), b, weights)

    def nearest(self, matrix: np.ndarray, rank: int | None = None) -> Self:
        """By the shift invariance of its windows (ESPRIT). By default, up to their widest gap."""
        signal = matrix.ravel()
        values, vectors = window_spectrum(signal, self._samples.width)
        sizes = np.log(values[: len(values) // 2 + 1] + np.finfo(float).eps * values[0])
        basis = vectors[:, : rank or 1 + int(np.argmax(sizes[:-1] - sizes[1:]))]
        poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
        exponents = np.log(np.where(poles == 0, np.finfo(float).tiny, poles))
        b = signal[self._samples.times]
        return type(self)(self._samples, exponents, b, np.ones(len(b)))

    def restarted(self, b: np.ndarray, weights: np.ndarray, rank: int | None) -> Self | None:
        """Tones that overlap, or that a long gap parts, mislead the choice of one at a time."""
        samples, kept = self._samples, weights > 0
        signal = np.zeros(samples.length, b.dtype)
        signal[samples.times[kept]] = b[kept]
        missing = np.setdiff1d(np.arange(samples.length), samples.times[kept])
        if samples.length < 2 * (samples.width + 1) or samples.width <= (rank or self.rank / 2):
            return None
        signal = least_log_det(signal, missing, samples.width) if len(missing) else signal
        return self.nearest(signal, rank)

    def like_gaps(self) -> tuple[np.ndarray, float] | None:
        """A stretch as long as the longest gap, amid the more samples to one side of it."""
        times = self._samples.times
        gaps = np.diff(times, prepend=-1, append=self._samples.length) - 1
        at, longest = int(gaps.argmax()), gaps.max()
        middle = np.median(max(times[:at], times[at:], key=len))
        held = np.flatnonzero(np.abs(times - middle) <= longest / 2)
        if not LONG_GAP <= len(held) < len(times) / 2:
            return None
        return held, gaps[2 * gaps > longest].sum() / gaps.sum()

    def unidentifiable(self, weights: np.ndarray, rng: np.random.Generator) -> Lines | None:
        """Samples that are all a multiple of k apart cannot tell a tone from its aliases."""
        times = self._samples.times[weights > 0]
        if (stride := np.gcd.reduce(times - times[0])) == 1:
            return None
        between = (np.arange(self._samples.length) - times[0]) % max(stride, 1) != 0
        return np.flatnonzero(between), NONE
