"""Formatting a summary's numbers as the cells of a table, and a table as Markdown.

A summary holds a measure's median in a column such as `seconds`, and may hold the ends of its
range in `seconds_min` and `seconds_max`.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from asvt_bench.report.style import solver_label

ABSENT = "–"  # the cell of a value that does not exist
_MIN_COLUMN_WIDTH = 3  # the dashes under a heading
# An underscore inside a word is literal in Markdown, and so needs no escape.
_MARKDOWN_SPECIALS = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def format_number(value: float, spec: str = ".3g") -> str:
    """Format a number for a cell: 9.60e-4 rather than 9.60e-04, and a dash if it is not finite."""
    if not math.isfinite(value):
        return ABSENT
    return re.sub(r"e([+-])0", r"e\1", format(value, spec))


def format_with_range(median: float, low: float, high: float, spec: str = "g") -> str:
    """Format a median with its range, as in "28 (25–31)".

    The range is left out if its ends look the same, or if `low` is not finite. A `high` that is
    not finite reads "failed".
    """
    if not math.isfinite(low) or format_number(low, spec) == format_number(high, spec):
        return format_number(median, spec)
    high_text = format_number(high, spec) if math.isfinite(high) else "failed"
    return f"{format_number(median, spec)} ({format_number(low, spec)}–{high_text})"


def format_measure(row: dict[Any, Any], measure: str, spec: str = "g") -> str:
    """Format the median of `measure` in a summary's row, with its range."""
    return format_with_range(row[measure], row[f"{measure}_min"], row[f"{measure}_max"], spec)


def format_table_cells(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Build a table to print, with a row for each row of the summary `frame`.

    `columns` maps each heading to the source of its cells, which is one of:

    - a column's name, to copy its values;
    - a pair of a column's name and a format, such as ("seconds", ".2f"), to format its numbers,
      with their ranges if the summary holds them;
    - a function, which makes the cell from the row as a dict.
    """
    rows = frame.to_dict("records")
    cells = {}
    for heading, source in columns.items():
        cells[heading] = [_make_cell(row, source) for row in rows]
    return pd.DataFrame(cells)


def _make_cell(row: dict[Any, Any], source: Any) -> Any:
    """Make a cell from a summary's row, by a function, a column's name, or a name and a format."""
    if callable(source):
        return source(row)
    if source == "solver":
        return solver_label(row["solver"])
    if isinstance(source, str):
        return row[source]
    measure, spec = source
    if f"{measure}_min" in row:
        return format_measure(row, measure, spec)
    return format_number(row[measure], spec)


def drop_ranges(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop a summary's ranges: the columns whose names end in `_min` or `_max`."""
    return frame.filter(regex="(?<!_min)(?<!_max)$")


def to_text_rows(cells: pd.DataFrame) -> list[list[str]]:
    """Convert a table to rows of text, headings first. Any run of white space becomes a space."""
    rows = [list(cells.columns), *cells.astype(object).to_numpy().tolist()]
    return [[" ".join(str(cell).split()) for cell in row] for row in rows]


def to_markdown(
    cells: pd.DataFrame, *, escape: bool = True, bold: Collection[tuple[int, int]] = ()
) -> str:
    """Convert a table to Markdown with aligned columns. With `escape`, no text becomes markup.

    `bold` has the row and the column of each cell to set in bold.
    """
    rows = to_text_rows(cells)
    if escape:
        rows = [[_MARKDOWN_SPECIALS.sub(r"\\\g<0>", text) for text in row] for row in rows]
    for line, place in bold:
        rows[1 + line][place] = f"**{rows[1 + line][place]}**"

    widths = []
    for column in zip(*rows, strict=True):
        longest = max(len(text) for text in column)
        widths.append(max(longest, _MIN_COLUMN_WIDTH))
    rule_under_headings = ["-" * width for width in widths]
    rows.insert(1, rule_under_headings)

    lines = []
    for row in rows:
        padded = [text.ljust(width) for text, width in zip(row, widths, strict=True)]
        lines.append("| " + " | ".join(padded) + " |\n")
    return "".join(lines)
