"""Keeps a large offset from passing for a good fit."""

import math

import numpy as np

from asvt_bench.operators import Operator, Sampling

_SAMPLE = 4096
_TIGHTEST = 1e-11


def centred_tolerance(A: Operator, values: np.ndarray, tol: float) -> float:
    """`tol`, tightened where row or column means make up most of the data's norm.

    Around 100,000, a constant fits values that vary by 10 to within 1e-4 of their norm.
    """
    if not isinstance(A, Sampling):
        return tol
    entries = np.arange(0, A.size, -(-A.size // _SAMPLE))
    sample = values[entries].astype(float)
    sample /= np.abs(sample).max() or 1
    share = 1.0
    for lines in A.pattern.positions(entries):
        counts = np.bincount(lines)
        repeats = len(sample) - np.count_nonzero(counts)
        if repeats >= min(10, len(sample) / 2) and sample.any():
            within = sample - (np.bincount(lines, sample) / np.maximum(counts, 1))[lines]
            share = min(share, 3 * math.sqrt(within @ within / repeats / np.mean(sample**2)))
    return min(tol, max(tol * share, _TIGHTEST))
