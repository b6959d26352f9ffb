"""Times as people write them are read as time stamps, and a series is filled along them."""

import numpy as np
import pandas as pd
import pytest
from helpers import rmse
from sample_tables import column_errors, fill_by_command, read_input

from asvt_bench import complete
from asvt_bench.impute.tables.periods import read_times


@pytest.mark.parametrize(
    ("texts", "steps"),
    [
        (["59:58", "1:00:02", "101:00:02.5"], [4, 360_000.5]),
        (["23:59:50", "00:00:05", "00:01:00"], [15, 55]),
        (["11:30 AM", "12:15 PM", "1:00 pm"], [2700, 2700]),
        (["1 day, 0:00:10", "2 days 00:00:10"], [86400]),
        (["29.10.2023 23:30", "30.10.2023 01:00"], [5400]),
        (["10/29/2023 11:30:00 PM", "10/30/2023 12:00:00 AM"], [1800]),
    ],
)
def test_written_times_are_read_in_seconds(texts, steps):
    times = read_times(texts, is_period=False)
    assert np.diff(times).tolist() == steps


@pytest.mark.parametrize(
    ("source", "is_timedelta"),
    [
        ("file", False),
        pytest.param("file", True, marks=pytest.mark.slow),
        pytest.param("column", True, marks=pytest.mark.slow),
        ("index", True),
    ],
)
def test_elapsed_times_are_stamps(cli, source, is_timedelta):
    frame = read_input("elapsed")
    if is_timedelta:
        frame["run_time"] = pd.to_timedelta(frame["run_time"])
    if source == "file":
        filled, _ = fill_by_command(cli, frame)
    elif source == "column":
        filled = complete(frame).fill()
    else:
        filled = complete(frame.set_index("run_time")).fill().reset_index()
    assert rmse(column_errors("elapsed", filled)) < 0.2


def test_a_trend_with_a_season(cli):
    filled, _ = fill_by_command(cli, read_input("trend_season"))
    assert column_errors("trend_season", filled)[0] < 0.26


@pytest.mark.parametrize(("length", "period"), [(72, 12), (300, 7), (240, 24)])
@pytest.mark.parametrize("slope", [-0.3, pytest.param(2, marks=pytest.mark.slow)])
def test_a_series_is_filled_as_well_as_by_a_line_plus_seasonal_means(length, period, slope):
    rng = np.random.default_rng(length)
    t = np.arange(length)
    season = 2 * rng.normal(size=period)[t % period]
    values = 200 + slope * t + season + rng.normal(0, 0.3, length)
    is_in_run = (t % 31 < 4) & (t > 9)
    missing = is_in_run | (t >= length - 3)

    design = np.column_stack((t, np.eye(period)[t % period]))
    regression = design @ np.linalg.lstsq(design[~missing], values[~missing])[0]
    filled = complete(np.where(missing, np.nan, values)).fill()
    assert rmse((filled - values)[missing]) < 1.2 * rmse((regression - values)[missing])
