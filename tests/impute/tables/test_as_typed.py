"""Times, labels and numbers as people write them."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, rmse

from asvt_bench import StructureWarning, complete
from asvt_bench.impute.files.numbers import Notation
from asvt_bench.impute.files.text import decode
from asvt_bench.impute.tables.periods import times_of


def read(name, **options):
    return pd.read_csv(INPUTS / f"{name}.csv", **options)


def errors(name, filled):
    given, truth = read(name), read(f"{name}.truth")
    return [rmse((filled[c] - truth[c])[given[c].isna()]) for c in given if given[c].isna().any()]


def by_command(cli, frame, *flags):
    frame.to_csv("in.csv", index=False)
    said = cli("complete", "in.csv", "-o", "out.csv", "--force", *flags).err
    return pd.read_csv("out.csv"), said


def test_a_trend_with_a_season(cli):
    assert errors("trend_season", by_command(cli, read("trend_season"))[0])[0] < 0.26


@pytest.mark.parametrize(("length", "period"), [(72, 12), (300, 7), (240, 24)])
@pytest.mark.parametrize("slope", [-0.3, 2])
def test_it_is_as_good_as_a_line_plus_seasonal_means(length, period, slope):
    rng, t = np.random.default_rng(length), np.arange(length)
    values = 200 + slope * t + 2 * rng.normal(size=period)[t % period] + rng.normal(0, 0.3, length)
    gaps = (t % 31 < 4) & (t > 9) | (t >= length - 3)
    X = np.c_[t, np.eye(period)[t % period]]
    plain = X @ np.linalg.lstsq(X[~gaps], values[~gaps])[0]
    ours = complete(np.where(gaps, np.nan, values)).fill()
    assert rmse((ours - values)[gaps]) < 1.2 * rmse((plain - values)[gaps])


@pytest.mark.parametrize("form", ["text", "timedelta", "printed", "index"])
def test_elapsed_times_are_stamps(cli, form):
    given = read("elapsed")
    spans = given.assign(run_time=pd.to_timedelta(given["run_time"]))
    filled = {
        "text": lambda: by_command(cli, given)[0],
        "printed": lambda: by_command(cli, spans)[0],
        "timedelta": lambda: complete(spans).fill(),
        "index": lambda: complete(spans.set_index("run_time")).fill().reset_index(),
    }[form]()
    assert rmse(errors("elapsed", filled)) < 0.2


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
def test_spellings_of_time(texts, steps):
    assert np.diff(times_of(texts, False)).tolist() == steps


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("way", [1, -1])
def test_the_hour_that_repeats_leaves_a_panel(cli, form, way):
    given = read("clock_change").assign(time=lambda f: pd.to_datetime(f["time"]).dt.strftime(form))
    filled, said = by_command(cli, given[::way])
    assert "a panel" in said
    assert np.less(errors("clock_change", filled[::way].reset_index()), [0.455, 0.25]).all()


def test_quarter_hours_keep_the_order_in_which_they_passed():
    stamps = pd.date_range("2023-10-28", periods=200, freq="15min", tz="Europe/Berlin")
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.normal(size=(200, 3)), axis=0).ravel()
    frame = pd.DataFrame({"meter": [*"abc"] * 200, "time": stamps.repeat(3), "level": level})
    frame.loc[rng.random(600) < 0.2, "level"] = np.nan
    local = frame.assign(time=frame["time"].dt.tz_localize(None))
    np.testing.assert_allclose(complete(local).fill()["level"], complete(frame).fill()["level"])


@pytest.mark.parametrize(("fault", "said"), [("repeat", "1 line repeats"), ("gap", "1 line lacks")])
def test_what_else_spoils_a_panel_is_named(fault, said):
    frame = read("spellings.truth").assign(farm=np.repeat([*"abcdef"], 16))
    frame.loc[3, "crop"] = np.nan
    frame.loc[20, "year" if fault == "repeat" else "farm"] = 2010 if fault == "repeat" else None
    with pytest.warns(StructureWarning, match=f"'farm' and 'year' would make a panel, but {said}"):
        complete(frame)


def test_spellings_of_a_unit_are_one_unit_and_come_back_as_typed(cli):
    given = read("spellings")
    tidy = [unicodedata.normalize("NFC", name).strip().title() for name in given["farm"]]
    (filled, said), (clean, _) = (by_command(cli, f) for f in (given, given.assign(farm=tidy)))
    assert "'ALDER' and 'Alder'" in said
    pd.testing.assert_frame_equal(filled, clean.assign(farm=given["farm"]))


def test_units_that_need_their_case_keep_it():
    frame = read("spellings").assign(farm=np.repeat(["oak", "OAK", *"cdef"], 16))
    with pytest.warns(StructureWarning, match="kept apart: 'OAK' and 'oak'"):
        assert complete(frame).fill().notna().all(axis=None)


@pytest.mark.parametrize("layout", ["triplets", "rows", "columns"])
def test_no_layout_splits_a_unit_in_silence(cli, layout):
    long = read("spellings")[["farm", "year", "crop"]]
    wide = long.assign(farm=long["farm"].str.strip()).pivot(index="farm", columns="year")["crop"]
    frame = {"triplets": long, "rows": wide.reset_index(), "columns": wide.T.reset_index()}[layout]
    said = by_command(cli, frame)[1]
    assert "'ALDER'" in said.partition("labels that differ")[2].splitlines()[0]


def test_the_reason_for_a_blank_is_the_true_one(cli):
    given = read("spellings").replace({"ALDER": "Rowan"})
    assert "2 in rows with no number observed" in by_command(cli, given)[1]


def test_negatives_in_brackets_are_numbers_and_come_back_as_typed(cli):
    given = read("brackets", dtype=str)
    signed = by_command(cli, given.replace(r"\((.*)\)", r"-\1", regex=True))[0]
    by_command(cli, given)
    filled = pd.read_csv("out.csv", dtype=str)
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)
    cli("complete", "in.csv", "-o", "out.xlsx")
    pd.testing.assert_frame_equal(pd.read_excel("out.xlsx"), signed)


def test_brackets_with_decimal_commas(cli):
    text = (INPUTS / "brackets.csv").read_text().replace(",", ";").replace(".", ",")
    Path("in.csv").write_text(text)
    assert "F5,(12.24)," in cli("complete", "in.csv").out
    assert "F5;(12,24);" in cli("complete", "in.csv", "--keep-dialect").out


@pytest.mark.parametrize(
    ("cell", "value"),
    [("(1,234.5)", -1234.5), ("($5)", -5), ("$ (5)", -5), ("(5%)", -5), ("(5)%", -5), ("( 5 )", -5)]
    + [(cell, None) for cell in ("(5", "5)", "(-5)", "5 (2)", "(a)", "()", "F(5)", "(5)a")],
)
def test_what_brackets_mean(cell, value):
    assert Notation().value(cell) == value


@pytest.mark.filterwarnings("ignore:the file is not Unicode")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("word", ["BMI", "°C", "µg/m³", "Größe", "€", "×"])
def test_one_odd_letter_anywhere_survives(encoding, word):
    for text in f"{word},b\n1,2\n3,4\n", "a,b\n" + "1.5,2.5\n" * 40_000 + f"{word},2\n":
        read, guessed = decode(text.encode(encoding), None)
        if encoding == "cp1252":  # one letter cannot show a code page, but it is written back
            read = read.encode(guessed).decode(encoding)
        assert read == text
