"""A table as LaTeX that needs no package, and fits the text width of a two-column paper.

Long cells wrap. Columns that still do not fit go on below, each block with the first column.
"""

import textwrap
from collections.abc import Iterator

import pandas as pd

from asvt_bench.report.style import key_to, signed
from asvt_bench.report.tables import lines_of

LINE = 108  # characters in 6.5 inches at \footnotesize, where a digit has 4.25 points
GAP = 1.5  # characters between two columns
CELLS = (60, 44, 32, 22)  # the widths at which cells may wrap, from the best
HEADING = 6  # the least at which a heading does
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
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
Column = list[list[str]]
"""The lines of each cell, from the heading down."""


def escaped(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [""]


def _width(column: Column) -> int:
    return max((len(line) for cell in column for line in cell), default=0)


def _column(width: int, heading: str, *cells: str) -> Column:
    body = [_wrapped(signed(cell), width) for cell in cells]
    lines = _wrapped(signed(heading).replace("+", " +"), max(_width(body), HEADING))
    return [[line.replace(" +", "+") for line in lines], *body]


def _blocks(first: Column, others: list[Column]) -> Iterator[list[Column]]:
    block = [first]
    for column in others:
        if len(block) > 1 and sum(_width(own) + GAP for own in (*block, column)) > LINE:
            yield block
            block = [first]
        block.append(column)
    yield block


def _stacked(lines: list[str], at: str = "t") -> str:
    text = r"\\".join(map(escaped, lines))
    return (
        text if len(lines) == 1 else rf"\begin{{tabular}}[{at}]{{@{{}}l@{{}}}}{text}\end{{tabular}}"
    )


def _tabular(block: list[Column]) -> list[str]:
    head, *body = zip(*block, strict=True)
    return [
        rf"\begin{{tabular}}{{{'l' * len(block)}}}",
        r"\hline",
        " & ".join(_stacked(cell, "b") for cell in head) + r" \\",
        r"\hline",
        *(" & ".join(map(_stacked, row)) + r" \\" for row in body),
        r"\hline",
        r"\end{tabular}",
    ]


def to_latex(cells: pd.DataFrame, key: str = "") -> str:
    lines = lines_of(cells)
    for most in CELLS:
        columns = [_column(most, *texts) for texts in zip(*lines, strict=True)] or [[[""]]]
        if len(blocks := list(_blocks(columns[0], columns[1:]))) == 1:
            break
    parts = ["\n".join(_tabular(block)) for block in blocks]
    if key := f"{key} {key_to(repr(lines))}".strip():
        width = sum(_width(column) + GAP for column in blocks[0])
        parts.append(_stacked(_wrapped(key, max(int(width), CELLS[1]))))
    whole = "\\\\\n\\noalign{\\smallskip}\n".join(f"{{{part}}}" for part in parts)
    opening = r"{\footnotesize\setlength{\tabcolsep}{3pt}\begin{tabular}{@{}l@{}}"
    return f"{opening}\n{whole}\n\\end{{tabular}}}}\n"
