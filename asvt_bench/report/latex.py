"""A table as LaTeX that needs no package, and fits the text width of a two-column paper.

Long cells wrap. Columns that still do not fit go on below in further blocks, each of which
repeats the first column. All widths are counted in characters.
"""

import textwrap
from collections.abc import Sequence

import pandas as pd

from asvt_bench.report.style import abbreviate_marks, explain_marks
from asvt_bench.report.tables import to_text_rows

_PAGE_WIDTH = 108  # 6.5 inches at \footnotesize, where a digit has 4.25 points
_COLUMN_GAP = 1.5
_WRAP_WIDTHS = (60, 44, 32, 22)  # for the cells: tried in turn, until the table fits in one block
_MIN_HEADING_WIDTH = 6
_MIN_KEY_WIDTH = 44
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
    "δ": r"$\delta$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "§": r"$^\S$",
}
_OPENING = r"{\footnotesize\setlength{\tabcolsep}{3pt}\begin{tabular}{@{}l@{}}"
_BETWEEN_BLOCKS = r"\\" + "\n" + r"\noalign{\smallskip}" + "\n"
_CLOSING = r"\end{tabular}}"

Cell = list[str]  # its lines, once wrapped
Column = list[Cell]  # from the heading down
Block = list[Column]  # the columns that stand side by side


def to_latex(cells: pd.DataFrame, key: str = "") -> str:
    """Convert a table to LaTeX. `key` explains its cells, and is printed below them."""
    rows = to_text_rows(cells)
    blocks = _lay_out_blocks(rows)
    parts = [_format_block(block) for block in blocks]

    all_text = "\n".join(text for row in rows for text in row)
    full_key = f"{key} {explain_marks(all_text)}".strip()
    if full_key:
        width = max(int(_block_width(blocks[0])), _MIN_KEY_WIDTH)
        parts.append(_format_cell(_wrap_text(full_key, width)))

    body = _BETWEEN_BLOCKS.join("{" + part + "}" for part in parts)
    return f"{_OPENING}\n{body}\n{_CLOSING}\n"


def escape_latex(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES))


def _lay_out_blocks(rows: list[list[str]]) -> list[Block]:
    """Wrap the cells ever narrower until one block holds them, or else split the narrowest."""
    headings, *body = rows
    if not headings:
        empty_column: Column = [[""]]
        return [[empty_column]]
    for width in _WRAP_WIDTHS:
        columns = [
            _wrap_column(heading, [row[index] for row in body], width)
            for index, heading in enumerate(headings)
        ]
        blocks = _split_into_blocks(columns)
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


def _split_into_blocks(columns: list[Column]) -> list[Block]:
    """Split columns into blocks that fit the page. Each has the first, and at least one more."""
    first, *others = columns
    blocks = [[first]]
    for column in others:
        block = blocks[-1]
        if len(block) > 1 and _block_width([*block, column]) > _PAGE_WIDTH:
            blocks.append([first, column])
        else:
            block.append(column)
    return blocks


def _column_width(column: Column) -> int:
    return max((len(line) for cell in column for line in cell), default=0)


def _block_width(block: Block) -> float:
    return sum(_column_width(column) + _COLUMN_GAP for column in block)


def _format_block(block: Block) -> str:
    """Format a block as a `tabular`, with rules around its headings and at its foot."""
    headings, *rows = zip(*block, strict=True)
    lines = [
        r"\begin{tabular}{" + "l" * len(block) + "}",
        r"\hline",
        _format_row(headings, align="b"),
        r"\hline",
    ]
    lines += [_format_row(row, align="t") for row in rows]
    lines += [r"\hline", r"\end{tabular}"]
    return "\n".join(lines)


def _format_row(cells: Sequence[Cell], *, align: str) -> str:
    return " & ".join(_format_cell(cell, align=align) for cell in cells) + r" \\"


def _format_cell(lines: Cell, *, align: str = "t") -> str:
    """Format a cell. Several lines are stacked, and aligned at the top ("t") or bottom ("b")."""
    text = r"\\".join(escape_latex(line) for line in lines)
    if len(lines) == 1:
        return text
    return r"\begin{tabular}[" + align + "]{@{}l@{}}" + text + r"\end{tabular}"
