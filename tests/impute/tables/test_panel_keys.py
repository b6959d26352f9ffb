"""A panel is recognised despite clock changes, copied rows and units spelt in several ways."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from sample_tables import column_errors, fill_by_command, read_input

from asvt_bench import StructureWarning, complete
from asvt_bench.impute.tables.reading import to_typed_table

ISO = "%Y-%m-%d %H:%M:%S"
GERMAN = "%d.%m.%Y %H:%M"


@pytest.mark.parametrize(
    ("time_format", "direction"),
    [
        pytest.param(ISO, 1, marks=pytest.mark.slow),
        (GERMAN, -1),
        pytest.param(ISO, -1, marks=pytest.mark.slow),
        pytest.param(GERMAN, 1, marks=pytest.mark.slow),
    ],
)
def test_the_hour_that_repeats_leaves_a_panel(cli, time_format, direction):
    frame = read_input("clock_change")
    frame["time"] = pd.to_datetime(frame["time"]).dt.strftime(time_format)
    filled, messages = fill_by_command(cli, frame[::direction])
    assert "a panel" in messages
    errors = column_errors("clock_change", filled[::direction].reset_index())
    assert np.less(errors, [0.455, 0.25]).all()


def test_quarter_hours_keep_the_order_in_which_they_passed():
    stamps = pd.date_range("2023-10-28", periods=200, freq="15min", tz="Europe/Berlin")
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.normal(size=(200, 3)), axis=0).ravel()
    zoned = pd.DataFrame({"meter": ["a", "b", "c"] * 200, "time": stamps.repeat(3), "level": level})
    zoned.loc[rng.random(600) < 0.2, "level"] = np.nan
    local = zoned.assign(time=zoned["time"].dt.tz_localize(None))
    np.testing.assert_allclose(complete(local).fill()["level"], complete(zoned).fill()["level"])


@pytest.mark.parametrize(
    ("column", "value", "fault"), [("year", 2010, "1 line repeats"), ("farm", None, "1 line lacks")]
)
@pytest.mark.filterwarnings("error::asvt_bench.StructureWarning")  # which spares the solve
def test_a_row_that_spoils_a_panel_is_named(column, value, fault):
    frame = read_input("spellings.truth").assign(farm=np.repeat(list("abcdef"), 16))
    frame.loc[3, "crop"] = np.nan
    frame.loc[20, column] = value
    warning = f"'farm' and 'year' would make a panel, but {fault}"
    with pytest.raises(StructureWarning, match=warning):
        complete(frame)


def test_a_copied_row_leaves_a_panel():
    frame = read_input("spellings.truth").assign(farm=np.repeat(list("abcdef"), 16))
    with_copy = pd.concat([frame, frame.iloc[[20]]], ignore_index=True)
    assert to_typed_table(with_copy).is_panel


@pytest.mark.slow
def test_a_panel_with_a_row_twice_is_filled_as_without_the_copy():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(12, 15, 3)).cumsum(axis=1) + rng.normal(0, 9, (12, 1, 3))
    values = np.where(rng.random(walks.shape) < 0.15, np.nan, walks).reshape(-1, 3)
    values[20, 0] = np.nan
    keys = pd.MultiIndex.from_product([list("abcdefghijkl"), range(2000, 2015)])
    frame = pd.DataFrame(values, keys, list("xyz")).reset_index(names=["firm", "year"])

    rows_with_copy = np.insert(np.arange(len(frame)), 50, 20)
    with_copy = frame.iloc[rows_with_copy].reset_index(drop=True)
    expected = complete(frame).fill().iloc[rows_with_copy].reset_index(drop=True)
    pd.testing.assert_frame_equal(complete(with_copy).fill(), expected)


def test_spellings_of_a_unit_are_one_unit_and_come_back_as_typed(cli):
    frame = read_input("spellings")
    tidy_names = [unicodedata.normalize("NFC", name).strip().title() for name in frame["farm"]]
    filled, messages = fill_by_command(cli, frame)
    filled_tidy, _ = fill_by_command(cli, frame.assign(farm=tidy_names))
    assert "'ALDER' and 'Alder'" in messages
    pd.testing.assert_frame_equal(filled, filled_tidy.assign(farm=frame["farm"]))


def test_units_that_need_their_case_keep_it():
    farms = np.repeat(["oak", "OAK", "c", "d", "e", "f"], 16)
    frame = read_input("spellings").assign(farm=farms)
    with pytest.warns(StructureWarning, match="kept apart: 'OAK' and 'oak'"):
        assert complete(frame).fill().notna().all(axis=None)


@pytest.mark.parametrize("layout", ["triplets", "rows", "columns"])
def test_no_layout_splits_a_unit_in_silence(cli, layout):
    long = read_input("spellings")[["farm", "year", "crop"]]
    wide = long.assign(farm=long["farm"].str.strip()).pivot(index="farm", columns="year")["crop"]
    frames = {"triplets": long, "rows": wide.reset_index(), "columns": wide.T.reset_index()}
    _, messages = fill_by_command(cli, frames[layout])
    warning = next(line for line in messages.splitlines() if "labels that differ" in line)
    assert "'ALDER'" in warning


def test_the_reason_for_a_blank_is_the_true_one(cli):
    _, messages = fill_by_command(cli, read_input("spellings").replace({"ALDER": "Rowan"}))
    assert "2 in rows with no number observed" in messages
