"""Tables as Markdown and LaTeX, in which any text stays text, and the formats of their cells."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from asvt_bench.report.style import solver_label

# An underscore inside a word is literal in Markdown.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
ABSENT = "–"


def lines_of(cells: pd.DataFrame) -> list[list[str]]:
    rows = [list(cells.columns), *cells.astype(object).to_numpy().tolist()]
    return [[" ".join(str(cell).split()) for cell in row] for row in rows]


def to_markdown(cells: pd.DataFrame, escape: bool = True) -> str:
    lines = lines_of(cells)
    if escape:
        lines = [[_MARKDOWN.sub(r"\\\g<0>", cell) for cell in line] for line in lines]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def to_latex(cells: pd.DataFrame) -> str:
    from asvt_bench.report import latex  # which builds on this module

    return latex.to_latex(cells)


def shown(value: float, spec: str = ".3g") -> str:
    """A number for a cell: 9.60e-4 rather than 9.60e-04, and a dash for none."""
    return re.sub(r"e([+-])0", r"e\1", format(value, spec)) if math.isfinite(value) else ABSENT


def with_range(median: float, low: float, high: float, spec: str = "g") -> str:
    if not math.isfinite(low) or shown(low, spec) == shown(high, spec):
        return shown(median, spec)
    top = shown(high, spec) if math.isfinite(high) else "failed"
    return f"{shown(median, spec)} ({shown(low, spec)}–{top})"


def ranged(row: dict[Any, Any], measure: str, spec: str = "g") -> str:
    """A summary row's median of `measure`, with its range."""
    return with_range(row[measure], row[f"{measure}_min"], row[f"{measure}_max"], spec)


def cells_of(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table to print. Under each heading stands a column as it is, a function of the row, or a
    pair of a column and its format. That has its range, if the frame holds one."""

    def cell(row: dict[Any, Any], column: Any) -> Any:
        if callable(column):
            return column(row)
        if isinstance(column, str):
            return solver_label(row[column]) if column == "solver" else row[column]
        name, spec = column
        return ranged(row, name, spec) if f"{name}_min" in row else shown(row[name], spec)

    rows = frame.to_dict("records")
    return pd.DataFrame({head: [cell(row, own) for row in rows] for head, own in columns.items()})


def medians(frame: pd.DataFrame) -> pd.DataFrame:
    """A summary without its ranges."""
    return frame.filter(regex="(?<!_min)(?<!_max)$")
