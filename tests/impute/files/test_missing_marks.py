"""Which cells of a file are missing: among words, NA may be North America."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from file_helpers import complete_csv
from helpers import INPUTS, low_rank

TRUTH, DATA = low_rank(40, 4, 1, 0.9)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")


def write_numbers_and_words(words, missing_mark=""):
    """Write in.csv, whose last column repeats `words` exactly as typed, quotes included."""
    lines = NUMBERS.to_csv(index=False, na_rep=missing_mark).splitlines()
    cells = ["word", *np.resize(words, len(NUMBERS))]
    text = "".join(f"{line},{cell}\n" for line, cell in zip(lines, cells, strict=True))
    Path("in.csv").write_text(text)


def complete_words(cli, *options):
    """Complete in.csv, and return its last column as printed, quotes included."""
    lines = cli("complete", "in.csv", *options).out.splitlines()
    return [line.split(",")[-1] for line in lines[1:]]


def test_north_america_stays_where_the_missing_cells_are_blank(cli):
    completion = complete_csv(cli, INPUTS / "region_na.csv")
    assert (completion.after["region"] == "NA").sum() == 17
    assert "Filled 23 of 23" in completion.message


@pytest.mark.parametrize("word", ["NA", "None", "null", "?", "n/a", "INF", "nan", '""'])
def test_a_word_that_is_not_the_files_own_mark_is_text(cli, word):
    words = [word, "EU", "SA", word, word]
    write_numbers_and_words(words)
    assert complete_words(cli) == words * 8


@pytest.mark.parametrize("missing_mark", ["NA", ""])
def test_the_unquoted_na_of_r_is_missing(cli, missing_mark):
    write_numbers_and_words(["NA", '"EU"', '"SA"', '"EU"', '"SA"'], missing_mark)
    assert set(complete_words(cli)) == {"EU", "SA"}


def test_r_tells_north_america_from_a_missing_cell_by_quotes(cli):
    write_numbers_and_words(["NA", '"NA"', '"EU"', '"NA"', '"EU"'], missing_mark="NA")
    words = complete_words(cli)
    assert words[1::5] == ['"NA"'] * 8
    assert set(words) == {'"NA"', "EU"}


def test_where_the_file_leaves_it_open_the_text_is_kept_and_the_option_named(cli):
    frame = pd.DataFrame(TRUTH).add_prefix("c").assign(word=["NA", "EU", "SA", "EU", "SA"] * 8)
    frame.to_csv("in.csv", index=False)
    assert "give --missing=NA" in complete_csv(cli, "in.csv").message
    assert set(complete_words(cli, "--missing=NA")) == {"EU", "SA"}


def test_a_column_of_one_such_word_is_kept_in_any_format(cli):
    write_numbers_and_words(["NA"])
    cli("complete", "in.csv", "-o", "out.parquet")
    assert pd.read_parquet("out.parquet")["word"].tolist() == ["NA"] * 40


@pytest.mark.parametrize(
    ("name", "save"), [("in.csv", pd.DataFrame.to_csv), ("in.parquet", pd.DataFrame.to_parquet)]
)
def test_a_number_marks_the_missing_cells_however_it_is_written(cli, name, save):
    save(NUMBERS.fillna(-999.0), name, index=False)
    cli("complete", name, "--missing=-999", "-o", "out.parquet")
    np.testing.assert_allclose(pd.read_parquet("out.parquet"), TRUTH, atol=1e-3)
