"""Long tables, with a line for each cell: how they are recognised, and the advice to read one."""

import csv
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from file_helpers import complete_csv
from helpers import INPUTS, low_rank

TRUTH, _ = low_rank(40, 4, 1, 0.9)
WHOLE_PANEL = pd.DataFrame(
    [(f"u{i}", 2000 + j, f"note {i} {j}", TRUTH[i, j], i + j) for i in range(9) for j in range(4)],
    columns=["the unit", "year", "note", "net, in $", "z"],
)


@pytest.mark.parametrize("name", ["long_total_row.csv", "long_value_first.csv"])
def test_a_long_table_is_known_with_a_total_or_its_value_first(cli, name):
    before, after, _ = complete_csv(cli, INPUTS / name)
    assert len(after) == len(before)
    assert after.set_index(["store", "date"])["sales"]["Alder", "2024-05-15"] == "4898"


def test_a_stray_value_in_a_long_table_is_neither_filled_nor_added(cli):
    Path("in.csv").write_text((INPUTS / "long_value_first.csv").read_text().replace("2449.0", "<9"))
    before, after, message = complete_csv(cli, "in.csv")
    assert len(after) == len(before)
    assert "Filled 3 of 3" in message


@pytest.mark.parametrize("in_bulk", [False, True])
def test_subtotals_stay_out_but_a_firm_named_total_does_not(cli, monkeypatch, in_bulk):
    if in_bulk:
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 600)
    sales = pd.read_csv(INPUTS / "long_value_first.csv")[["store", "date", "sales"]]
    subtotals = sales.groupby("store", as_index=False)["sales"].sum().assign(date="Total")
    pd.concat([sales, subtotals]).replace("Cedar", "Total").to_csv("in.csv")
    Path("wanted.csv").write_text("Total,2024-04-15\n")
    printed = cli("complete", "in.csv", "--at", "wanted.csv", "--columns", "store,date,sales")
    assert "Read 6 x 6" in printed.err
    assert printed.out.endswith("Total,2024-04-15,1871.25\n")


def test_labels_that_differ_only_in_case_are_both_named(cli):
    assert "'ALDER' and 'Alder'" in complete_csv(cli, INPUTS / "long_label_case.csv").message


@pytest.mark.parametrize("value_name", ["net, in $", "net sales"])
def test_the_advice_to_read_a_table_as_long_works_as_printed(cli, value_name):
    panel = WHOLE_PANEL[1:].rename(columns={"net, in $": value_name})
    panel.to_csv("in.csv", index=False)
    refusal = cli("complete", "in.csv", status=2).err
    advice = re.search(r"such as (--columns .*?); or", refusal)[1]
    printed = cli("complete", "in.csv", *shlex.split(advice))
    added_line = list(csv.reader(io.StringIO(printed.out)))[-1]
    assert added_line[:2] == ["u0", "2000"]
    assert float(added_line[3]) == pytest.approx(TRUTH[0, 0], abs=1e-3)
