"""A table as LaTeX that fits the text width of a two-column paper, with or without booktabs.

Long cells wrap. Columns that still do not fit go on below in further blocks, each of which
repeats the columns that name the row. All widths are counted in characters.
"""

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from asvt_bench.report.style import abbreviate_marks, explain_marks
from asvt_bench.report.tables import to_text_rows

_PAGE_WIDTH = 108  # 6.5 inches at \footnotesize, where a digit has 4.25 points
_COLUMN_GAP = 1.5
_WRAP_WIDTHS = (60, 44, 32, 22)  # for the cells: tried in turn, until the table fits in one block
_MIN_HEADING_WIDTH = 6
_MIN_KEY_WIDTH = 44
_MOST_NAMING_COLUMNS = 3
_ESCAPES = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, LaTeX would read these two as arguments
    "*": "{*}",
    "–": "--",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "ℓ": r"$\ell$",
    '"': "''",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "§": r"$^\S$",
}
# pdflatex has Greek letters only in mathematics, under their names. Unicode writes "lamda".
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _ESCAPES[_letter] = "$\\" + (_name.capitalize() if _letter.isupper() else _name) + "$"
_OPENING = r"{\footnotesize\setlength{\tabcolsep}{3pt}\begin{tabular}{@{}l@{}}"
_BETWEEN_BLOCKS = r"\\" + "\n" + r"\noalign{\smallskip}" + "\n"
_CLOSING = r"\end{tabular}}"


class Rules(NamedTuple):
    """The commands that draw a table's horizontal rules."""

    top: str
    middle: str
    bottom: str
    short: str


_PLAIN_RULES = Rules(r"\hline", r"\hline", r"\hline", r"\cline")
_BOOKTABS_RULES = Rules(r"\toprule", r"\midrule", r"\bottomrule", r"\cmidrule(lr)")

Cell = list[str]  # its lines, once wrapped
Column = list[Cell]  # from the heading down
Block = list[Column]  # the columns that stand side by side


@dataclass(frozen=True)
class Layout:
    """How a table of solvers side by side is set: its numbers flush right, and the best in bold."""

    key_count: int = 1
    """So many first columns name the row, and are repeated in each block."""
    best: frozenset[tuple[int, int]] = frozenset()
    """The row and the column of each bold cell."""
    groups: tuple[str, ...] = ()
    """The headings that span several columns each, after the first columns."""
    subheadings: tuple[str, ...] = ()
    """The headings under each of those."""


def to_latex(
    cells: pd.DataFrame, key: str = "", layout: Layout | None = None, *, booktabs: bool = False
) -> str:
    """Convert a table to LaTeX. `key` explains its cells, and is printed below them."""
    rows = to_text_rows(cells)
    rules = _BOOKTABS_RULES if booktabs else _PLAIN_RULES
    if layout is None:
        blocks = _lay_out_blocks(rows)
        parts = [_format_block(block, rules) for block in blocks]
        width = _block_width(blocks[0])
    else:
        parts, width = _format_side_by_side(rows, layout, rules)

    all_text = "\n".join(text for row in rows for text in row)
    full_key = f"{key} {explain_marks(all_text)}".strip()
    if full_key:
        parts.append(_format_cell(_wrap_text(full_key, max(int(width), _MIN_KEY_WIDTH))))

    body = _BETWEEN_BLOCKS.join("{" + part + "}" for part in parts)
    return f"{_OPENING}\n{body}\n{_CLOSING}\n"


def escape_latex(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES))


def _format_side_by_side(
    rows: list[list[str]], layout: Layout, rules: Rules
) -> tuple[list[str], float]:
    """Format the blocks of a table of solvers side by side. Return them, and the first's width."""
    headings, *body = rows
    if layout.groups:
        headings = [*headings[: layout.key_count], *layout.subheadings * len(layout.groups)]
    columns = [
        _wrap_column(heading, [row[index] for row in body], _WRAP_WIDTHS[0])
        for index, heading in enumerate(headings)
    ]
    keys = list(range(layout.key_count))
    span = max(len(layout.subheadings), 1)
    blocks = [list(keys)]
    for first in range(layout.key_count, len(columns), span):
        group = list(range(first, first + span))
        is_full = _block_width([columns[index] for index in blocks[-1] + group]) > _PAGE_WIDTH
        if is_full and blocks[-1] != keys:
            blocks.append(list(keys))
        blocks[-1] += group
    parts = [_format_numbers(columns, block, layout, rules) for block in blocks]
    return parts, _block_width([columns[index] for index in blocks[0]])


def _format_numbers(columns: list[Column], block: list[int], layout: Layout, rules: Rules) -> str:
    """Format the columns whose indices are in `block`, under the headings of their groups."""
    alignments = "l" * layout.key_count + "r" * (len(block) - layout.key_count)
    lines = [r"\begin{tabular}{" + alignments + "}", rules.top]
    if layout.groups:
        lines += _format_group_headings(columns, block, layout, rules)
    headings = [
        _format_cell(columns[index][0], align="b", side=side)
        for index, side in zip(block, alignments, strict=True)
    ]
    lines += [" & ".join(headings) + r" \\", rules.middle]
    for row in range(len(columns[0]) - 1):
        cells = []
        for index in block:
            text = _format_cell(columns[index][row + 1])
            cells.append(r"\textbf{" + text + "}" if (row, index) in layout.best else text)
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, rules.bottom, r"\end{tabular}"])


def _format_group_headings(
    columns: list[Column], block: list[int], layout: Layout, rules: Rules
) -> list[str]:
    """Format the row of headings that span several columns, and the short rules under them."""
    span = len(layout.subheadings)
    cells = [""] * layout.key_count
    underlines = []
    for place in range(layout.key_count, len(block), span):
        first = block[place]
        heading = abbreviate_marks(layout.groups[(first - layout.key_count) // span])
        wrapped = _wrap_text(heading, int(_block_width(columns[first : first + span])))
        cells.append(
            rf"\multicolumn{{{span}}}{{c}}{{{_format_cell(wrapped, align='b', side='c')}}}"
        )
        underlines.append(f"{rules.short}{{{place + 1}-{place + span}}}")
    return [" & ".join(cells) + r" \\", "".join(underlines)]


def _lay_out_blocks(rows: list[list[str]]) -> list[Block]:
    """Wrap the cells ever narrower until one block holds them, or else split the narrowest."""
    headings, *body = rows
    if not headings:
        empty_column: Column = [[""]]
        return [[empty_column]]
    has_solver = "solver" in headings[:_MOST_NAMING_COLUMNS]
    key_count = headings.index("solver") + 1 if has_solver else 1
    for width in _WRAP_WIDTHS:
        columns = [
            _wrap_column(heading, [row[index] for row in body], width)
            for index, heading in enumerate(headings)
        ]
        blocks = _split_into_blocks(columns, key_count)
        if len(blocks) == 1:
            break
    return blocks


def _wrap_column(heading: str, texts: list[str], width: int) -> Column:
    """Wrap a column's cells at `width`, and its heading at the width of the widest of them."""
    body = [_wrap_text(abbreviate_marks(text), width) for text in texts]
    # A space before each plus sign lets a name such as "band+noisy" break there.
    breakable_heading = abbreviate_marks(heading).replace("+", " +")
    lines = _wrap_text(breakable_heading, max(_column_width(body), _MIN_HEADING_WIDTH))
    heading_cell = [line.replace(" +", "+") for line in lines]
    return [heading_cell, *body]


def _wrap_text(text: str, width: int) -> Cell:
    """Break text at its spaces, into at least one line."""
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    return lines if lines else [""]


def _split_into_blocks(columns: list[Column], key_count: int) -> list[Block]:
    """Split columns into blocks that fit the page. Each has the first `key_count`, and more."""
    keys = columns[:key_count]
    blocks = [list(keys)]
    for column in columns[key_count:]:
        block = blocks[-1]
        if len(block) > key_count and _block_width([*block, column]) > _PAGE_WIDTH:
            blocks.append([*keys, column])
        else:
            block.append(column)
    return blocks


def _column_width(column: Column) -> int:
    return max((len(line) for cell in column for line in cell), default=0)


def _block_width(block: Block) -> float:
    return sum(_column_width(column) + _COLUMN_GAP for column in block)


def _format_block(block: Block, rules: Rules) -> str:
    """Format a block as a `tabular`, with rules around its headings and at its foot."""
    headings, *rows = zip(*block, strict=True)
    lines = [
        r"\begin{tabular}{" + "l" * len(block) + "}",
        rules.top,
        _format_row(headings, align="b"),
        rules.middle,
    ]
    lines += [_format_row(row, align="t") for row in rows]
    lines += [rules.bottom, r"\end{tabular}"]
    return "\n".join(lines)


def _format_row(cells: Sequence[Cell], *, align: str) -> str:
    return " & ".join(_format_cell(cell, align=align) for cell in cells) + r" \\"


def _format_cell(lines: Cell, *, align: str = "t", side: str = "l") -> str:
    """Format a cell. Several lines are stacked, flush with `side`, at the top or bottom ("b")."""
    text = r"\\".join(escape_latex(line) for line in lines)
    if len(lines) == 1:
        return text
    return r"\begin{tabular}[" + align + "]{@{}" + side + "@{}}" + text + r"\end{tabular}"
