"""The 95% intervals in tables and figures cover the true value about that often."""

import numpy as np
import pandas as pd
import pytest

from asvt_bench.report.intervals import estimate_midpoint, median_interval


def test_the_halfway_band_covers_a_known_midpoint():
    rng = np.random.default_rng(0)
    midpoint = 0.6
    levels = np.linspace(0.025, 0.975, 20)
    rates = 1 / (1 + np.exp((levels - midpoint) / 0.04))
    fits = [
        estimate_midpoint(levels, rng.binomial(20, rates), [20] * 20, rising=False)
        for _ in range(100)
    ]
    covering = [(low, high) for _, low, high in fits if low <= midpoint <= high]
    assert 88 <= len(covering) < 100


@pytest.mark.parametrize("count", [6, 10, 25])
def test_the_interval_of_a_median_covers_it(count):
    samples = np.random.default_rng(count).exponential(size=(1000, count))
    true_median = np.log(2)
    intervals = [median_interval(pd.Series(sample)) for sample in samples]
    assert 0.935 < np.mean([low <= true_median <= high for low, high in intervals]) < 0.99
