"""A signal whose Hankel matrix has rank r, held as a sum of r damped tones c exp(s t).

Every such signal is one, or is a limit of them. The unknowns are the complex exponents s, whose
real part is the growth and whose imaginary part is the frequency. The amplitudes c follow by least
squares (variable projection), and a further exponent from FFTs of the residual. No Hankel matrix
is formed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.structures.fitting.structured_matrix import (
    RowsAndColumns,
    StepSolver,
    StructuredMatrix,
    TrialGap,
    make_direct_solver,
)
from asvt_bench.linalg.hankel import as_signal, minimise_log_det, window_spectrum
from asvt_bench.linalg.lowrank import LowRank

ZERO_PADDING = 8  # the FFT's frequencies over the signal's: a long gap gives a peak near neighbours
DECAY_STEP = 6  # between the decays that are tried: one between two of them loses a tenth too
DECAY_SPAN = 4  # a tone is followed until it has fallen to exp(-4), which is 2%
MAX_RATE = 8.0  # decay or growth in one step, a factor of 3,000: a faster one is a single sample
# A tone exp(s t) is its value at a block's start times that at an offset, from two short tables.
# That is quicker than an exponential for each time.
TIME_BLOCK_LENGTH = 32
RANK_GROWTH_DIVISOR = 4  # the rank rises by a quarter at once, so that high ranks take few fits
WINDOW_WORK = 1e7  # bounds the signal's length times the squared width of its windows
MIN_TRIAL_GAP_SAMPLES = 8  # samples: fewer tell little of the error
MAX_RANK = 400  # a step costs the samples times the square of the rank
REAL_POLE_TOL = 1e-9  # a tone does not oscillate if the sine of its frequency is at most this
FREQUENCY_NUDGE = 0.1  # radians a signal. Off the real axis, two real poles can become one


@dataclass(frozen=True)
class SampleTimes:
    """When a signal was sampled, and the computations that depend on nothing else."""

    times: np.ndarray
    """The positions of the samples, in rising order."""
    length: int
    """The length of the whole signal."""
    is_real: bool
    is_row: bool
    """Whether the signal is the one row of its matrix, rather than the one column."""

    @property
    def window_width(self) -> int:
        """The width of the sliding windows whose spectrum gives a restart."""
        affordable = int((WINDOW_WORK / self.length) ** 0.5)
        return max(min(self.length // 3, affordable), 2)

    @cached_property
    def _decays_to_try(self) -> list[tuple[float, int]]:
        """Rates of decay from 0 up, each with the time for which such a tone lasts."""
        count = int(math.log(self.length, DECAY_STEP))
        decays = [(0.0, self.length)]
        for decay in float(DECAY_STEP) ** np.arange(1, count + 1) / self.length:
            decays.append((decay, min(int(DECAY_SPAN / decay), self.length)))
        return decays

    def find_strongest_exponent(self, residual: np.ndarray) -> complex:
        """Find the exponent on a grid that fits most of the residual, by an FFT for each decay."""
        elapsed = self.times - self.times.min()
        best_energy = -1.0
        best_exponent = 0j
        for decay, duration in self._decays_to_try:
            is_alive = elapsed < duration
            envelope = np.exp(-decay * elapsed[is_alive])
            fft_size = 2 * scipy.fft.next_fast_len(ZERO_PADDING * duration // 2)
            padded = np.zeros(fft_size, complex)
            padded[elapsed[is_alive]] = residual[is_alive] * envelope
            spectrum = np.abs(scipy.fft.fft(padded, overwrite_x=True))
            peak = int(spectrum.argmax())
            energy = spectrum[peak] ** 2 / (envelope @ envelope)
            if energy > best_energy:
                cycles_per_step = (peak / fft_size + 0.5) % 1 - 0.5  # from -1/2 to 1/2
                best_energy = energy
                best_exponent = 2j * math.pi * cycles_per_step - decay
        return best_exponent

    def evaluate_tones(self, exponents: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """Return exp(s t), with a column for each exponent s and a row for each time t.

        The times are by default those of the samples. Each column is scaled to 1 at the sample
        where it is largest, so that none overflows at a sample.
        """
        if times is None:
            times = self.times
        peak_times = np.where(exponents.real > 0, self.times.max(), self.times.min())
        blocks, offsets = np.divmod(times, TIME_BLOCK_LENGTH)
        block_starts = np.arange(0, self.length, TIME_BLOCK_LENGTH)[:, None] - peak_times
        within_block = np.exp(np.arange(TIME_BLOCK_LENGTH)[:, None] * exponents)
        tones = np.exp(block_starts * exponents).take(blocks, axis=0)
        tones *= within_block.take(offsets, axis=0)
        return np.asarray(tones)

    def clip_rates(self, exponents: np.ndarray) -> np.ndarray:
        """Limit the real parts, so that no tone explodes before the first sample or after the last.

        Over all of that stretch, a tone may grow by at most exp(MAX_RATE).
        """
        fastest_decay = MAX_RATE / (-1 - self.times.min())
        fastest_growth = MAX_RATE / (self.length - self.times.max())
        return exponents.real.clip(fastest_decay, fastest_growth) + 1j * exponents.imag


class Tones(StructuredMatrix):
    """The tones with these exponents, and with the amplitudes that fit the inliers of `b` best."""

    def __init__(
        self, samples: SampleTimes, exponents: np.ndarray, b: np.ndarray, weights: np.ndarray
    ) -> None:
        self._samples = samples
        self.rank = len(exponents)
        self.n_unknowns = 2 * len(exponents)
        self.exponents = samples.clip_rates(exponents)
        # Each tone is the strongest of about as many frequencies as the signal is long.
        self.selection_gain = self.rank * math.log(samples.length)

        # The QR decomposition of [tones, b] gives R and Q* b, without forming Q.
        tones = samples.evaluate_tones(self.exponents)
        augmented = np.column_stack((tones, b)) * weights[:, None]
        triangle = np.asarray(np.linalg.qr(augmented, "r"))[: self.rank]
        self._R = triangle[:, :-1]
        self.amplitudes = np.linalg.lstsq(self._R, triangle[:, -1])[0]
        self.predictions = tones @ self.amplitudes

    @classmethod
    def zero(cls, times: np.ndarray, shape: tuple[int, int], b: np.ndarray) -> Self:
        """Make the signal without tones, for the samples `b` at these times."""
        samples = SampleTimes(
            times, length=max(shape), is_real=not np.iscomplexobj(b), is_row=shape[0] == 1
        )
        return cls(samples, np.zeros(0, complex), b, np.ones(len(b)))

    def estimate(self) -> LowRank:
        samples = self._samples
        components = samples.evaluate_tones(self.exponents, np.arange(samples.length))
        components *= self.amplitudes
        if samples.is_real:
            components = components.real.copy()
        return as_signal(components, samples.is_row)

    def linearise(self, weights: np.ndarray) -> StepSolver:
        """Return a solver for a step in the exponents, with Kaufman's Jacobian.

        That is the part of each tone's derivative which a change of the amplitudes cannot make up.
        """
        jacobian = self._samples.evaluate_tones(self.exponents) * weights[:, None]
        tone_basis = np.linalg.qr(jacobian).Q
        jacobian *= self._samples.times[:, None]  # the derivative of exp(s t) is t exp(s t)
        jacobian -= tone_basis @ (tone_basis.conj().T @ jacobian)
        jacobian *= self.amplitudes
        return make_direct_solver(jacobian)

    def take_step(self, step: np.ndarray, b: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self._samples, self.exponents + step, b, weights)

    def propose_higher_ranks(
        self, residual: np.ndarray, weights: np.ndarray, max_rank: int
    ) -> Iterator[Self]:
        """Add the strongest tones of the residual, and take each out of it before the next."""
        max_rank = min(max_rank, MAX_RANK)
        if self.rank >= max_rank:
            return
        samples = self._samples
        b = self.predictions + residual
        target_rank = min(self.rank + self.rank // RANK_GROWTH_DIVISOR + 1, max_rank)
        exponents = list(self.exponents)
        while len(exponents) < target_rank:
            strongest = samples.find_strongest_exponent(residual)
            oscillates = abs(math.sin(strongest.imag)) > REAL_POLE_TOL
            if samples.is_real and oscillates:
                added = [strongest, strongest.conjugate()]
            else:
                added = [strongest + 1j * FREQUENCY_NUDGE / samples.length]
            tones = samples.evaluate_tones(samples.clip_rates(np.array(added))) * weights[:, None]
            residual = residual - tones @ np.linalg.lstsq(tones, residual)[0]
            exponents += added
        yield type(self)(samples, np.array(exponents[:max_rank]), b, weights)

    def drop_weakest_component(self, b: np.ndarray, weights: np.ndarray) -> Self:
        """Drop the tone whose loss raises the residual least, once the others are refitted."""
        losses = np.abs(self.amplitudes) / np.linalg.norm(np.linalg.pinv(self._R), axis=1)
        return type(self)(self._samples, np.delete(self.exponents, losses.argmin()), b, weights)

    def propose_restart(self, b: np.ndarray, weights: np.ndarray, rank: int | None) -> Self | None:
        """Complete the signal by least log-determinant, and find all its tones at once.

        Tones that overlap, or that a long gap parts, mislead the choice of one at a time.
        """
        samples = self._samples
        width = samples.window_width
        needed_width = self.rank / 2 if rank is None else rank
        if samples.length < 2 * (width + 1) or width <= needed_width:
            return None
        is_inlier = weights > 0
        signal = np.zeros(samples.length, b.dtype)
        signal[samples.times[is_inlier]] = b[is_inlier]
        missing = np.setdiff1d(np.arange(samples.length), samples.times[is_inlier])
        if len(missing) > 0:
            signal = minimise_log_det(signal, missing, width).ravel()
        exponents = _find_exponents_by_esprit(signal, width, rank)
        return type(self)(samples, exponents, signal[samples.times], np.ones(len(b)))

    def choose_trial_gap(self) -> TrialGap | None:
        """Choose a stretch as long as the longest gap, amid the samples on that gap's fuller side.

        Return None if it holds too few samples to tell anything, or too many to spare.
        """
        times = self._samples.times
        gap_lengths = np.diff(times, prepend=-1, append=self._samples.length) - 1
        longest = gap_lengths.max()
        first_after_gap = int(gap_lengths.argmax())
        fuller_side = max(times[:first_after_gap], times[first_after_gap:], key=len)
        hidden = np.flatnonzero(np.abs(times - np.median(fuller_side)) <= longest / 2)
        if not MIN_TRIAL_GAP_SAMPLES <= len(hidden) < len(times) / 2:
            return None
        is_long = 2 * gap_lengths > longest
        return TrialGap(hidden, share=gap_lengths[is_long].sum() / gap_lengths.sum())

    def find_unidentifiable(
        self, weights: np.ndarray, rng: np.random.Generator
    ) -> RowsAndColumns | None:
        """Find the times between samples that are all a multiple of some stride apart.

        Such samples cannot tell a tone from its aliases.
        """
        times = self._samples.times[weights > 0]
        stride = np.gcd.reduce(times - times[0])
        if stride == 1:
            return None
        is_between = (np.arange(self._samples.length) - times[0]) % max(stride, 1) != 0
        return np.flatnonzero(is_between), NO_INDICES


def _find_exponents_by_esprit(signal: np.ndarray, width: int, rank: int | None) -> np.ndarray:
    """Find the exponents of a whole signal, from the shift invariance of its windows (ESPRIT).

    If `rank` is None, it is set at the largest drop in the upper half of the windows' spectrum.
    """
    spectrum, vectors = window_spectrum(signal, width)
    if rank is None:
        upper_half = spectrum[: len(spectrum) // 2 + 1]
        logs = np.log(upper_half + np.finfo(float).eps * spectrum[0])
        rank = 1 + int(np.argmax(logs[:-1] - logs[1:]))
    basis = vectors[:, :rank]
    shift = np.linalg.lstsq(basis[:-1], basis[1:])[0]
    poles = np.linalg.eigvals(shift).astype(complex)
    return np.asarray(np.log(np.where(poles == 0, np.finfo(float).tiny, poles)))
