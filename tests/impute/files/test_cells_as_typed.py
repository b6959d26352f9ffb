"""Negative numbers in brackets, and labels in any encoding, come back from a file as typed."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import INPUTS, low_rank

from asvt_bench.impute.files.numbers import Notation
from asvt_bench.impute.files.text import decode


def test_negatives_in_brackets_are_numbers_and_come_back_as_typed(cli):
    bracketed = pd.read_csv(INPUTS / "brackets.csv", dtype=str)
    bracketed.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv")
    filled = pd.read_csv("out.csv", dtype=str)
    pd.testing.assert_frame_equal(filled.where(bracketed.notna()), bracketed)

    bracketed.replace(r"\((.*)\)", r"-\1", regex=True).to_csv("signed.csv", index=False)
    cli("complete", "signed.csv", "-o", "signed_out.csv")
    cli("complete", "in.csv", "-o", "out.xlsx")
    pd.testing.assert_frame_equal(pd.read_excel("out.xlsx"), pd.read_csv("signed_out.csv"))


def test_brackets_with_decimal_commas(cli):
    text = (INPUTS / "brackets.csv").read_text().replace(",", ";").replace(".", ",")
    Path("in.csv").write_text(text)
    assert "F5,(12.24)," in cli("complete", "in.csv").out
    assert "F5;(12,24);" in cli("complete", "in.csv", "--keep-dialect").out


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(1,234.5)", -1234.5),
        ("($5)", -5),
        ("$ (5)", -5),
        ("(5%)", -5),
        ("(5)%", -5),
        ("( 5 )", -5),
    ],
)
def test_a_number_in_brackets_is_negative(cell, value):
    assert Notation().parse_cell(cell) == value


@pytest.mark.parametrize("cell", ["(5", "5)", "(-5)", "5 (2)", "(a)", "()", "F(5)", "(5)a"])
def test_other_brackets_make_no_number(cell):
    assert Notation().parse_cell(cell) is None


@pytest.mark.filterwarnings("ignore:the file is not Unicode")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("word", ["BMI", "°C", "µg/m³", "Größe", "€", "×"])
def test_one_odd_letter_anywhere_survives(encoding, word):
    in_header = f"{word},b\n1,2\n3,4\n"
    far_down = "a,b\n" + "1.5,2.5\n" * 40_000 + f"{word},2\n"
    for text in (in_header, far_down):
        decoded, guessed_encoding = decode(text.encode(encoding), None)
        if encoding == "cp1252":  # one letter cannot show a code page, but it is written back
            decoded = decoded.encode(guessed_encoding).decode(encoding)
        assert decoded == text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "北京 上海 广州 深圳 成都 武汉"),
        ("cp1251", "Москва Казань Самара Тверь Пермь Томск"),
        ("iso8859-2", "Łódź Kraków Poznań Gdańsk Toruń Płock"),
        ("shift_jis", "東京 大阪 名古屋 札幌 福岡 京都"),
        ("cp1252", "Zürich Bern Basel Genf Chur Zug"),
    ],
)
def test_labels_in_any_code_page_come_back(cli, encoding, names):
    _, data = low_rank(6, 12, 1, 0.95)  # exactly of rank 1, and so quick to fill
    frame = pd.DataFrame(data, names.split()).add_prefix("c")
    frame.to_csv("in.csv", encoding=encoding)

    assert "--encoding" in cli("complete", "in.csv", "-o", "out.csv").err
    assert pd.read_csv("out.csv", index_col=0, encoding=encoding).index.equals(frame.index)
    assert "--encoding" in cli("complete", "in.csv", "-o", "out.xlsx", status=2).err
    cli("complete", "in.csv", "-o", "utf8.csv", "--encoding", encoding)
    assert pd.read_csv("utf8.csv", index_col=0).index.equals(frame.index)
