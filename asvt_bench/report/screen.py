"""Fits a section on one screen of a terminal. Its files have whatever is left out."""

import re
import textwrap
from itertools import zip_longest
from pathlib import Path

from asvt_bench.report.section import TEXT_FILE, Section, Table
from asvt_bench.report.style import abbreviate_marks, explain_marks
from asvt_bench.report.tables import to_text_rows

WIDTH = 120
HEIGHT = 28  # with the two lines on standard error, a usual terminal's 30
_TEXT_LINES = 4
_CLAIM_LINES = 10  # for all claims. Beyond that, their evidence is left out
_LEAST_ROWS = 2  # of a table that is worth showing in part
_LONGEST_CELL = 70
_RANGE = re.compile(r" \([^()]*\d–[^()]*\)")
_KEPT_COLUMN = "verdict"

Rows = list[list[str]]
"""A table's text, with its headings first."""


def fit_on_screen(section: Section, folder: Path) -> str:
    """Format as much of a section as fits, and end with a line that says where all of it is."""
    names = [TEXT_FILE, *(f"{table.name}.md" for table in section.tables)]
    names += [
        f"{plot.name}.png" for plot in section.plots if (folder / f"{plot.name}.png").exists()
    ]
    footer = f"In full in {folder}: {', '.join(names)}"
    if len(footer) > WIDTH:
        footer = f"In full in {folder / TEXT_FILE}"
    if section.is_printed_whole:
        return f"{section.as_text()}\n\n{footer}"

    head = [*_shorten(section.title, 1), *_shorten(section.text, _TEXT_LINES)]
    tail = [*_format_claims(section), "", footer]
    body: list[str] = []
    warnings_left = sum(table.is_warning for table in section.tables)  # a line is kept for each
    for table in section.tables:
        if table.is_warning:
            warnings_left -= 1
        lines = _format_table(table, HEIGHT - len(head) - len(body) - len(tail) - warnings_left)
        if table.is_warning and not lines:
            first_sentence = table.caption.partition(". ")[0].removesuffix(".")
            lines = [f"{first_sentence}: {len(table.cells)} row(s) in {table.name}.md."]
        body += lines
    return "\n".join([*head, *body, *tail])


def _shorten(text: str, most_lines: int) -> list[str]:
    """Wrap as many whole sentences as fit in so many lines, or else the start of the first."""
    sentences = re.split(r"(?<=\.) (?=[A-Za-z])", text)
    while len(sentences) > 1 and len(textwrap.wrap(" ".join(sentences), WIDTH)) > most_lines:
        sentences.pop()
    return textwrap.wrap(" ".join(sentences), WIDTH, max_lines=most_lines, placeholder=" …")


def _format_claims(section: Section) -> list[str]:
    lines = []
    for claim in section.claims:
        text = f"{claim.text} Verdict: {claim.verdict}. {claim.evidence}"
        lines += _shorten(text, max(_CLAIM_LINES // len(section.claims), 2))
    return ["", *lines] if lines else []


def _format_table(table: Table, room: int) -> list[str]:
    """Format a table in at most `room` lines, or not at all if too little of it would fit."""
    all_rows = to_text_rows(table.cells)
    body = all_rows[1:]
    order = list(table.screen_rows) if table.screen_rows else list(range(len(body)))
    caption = _shorten(table.caption, 1)
    for count in range(min(len(order), room), min(len(order), _LEAST_ROWS) - 1, -1):
        rows = [all_rows[0], *(body[index] for index in sorted(order[:count]))]
        lines, notes = _narrow(rows)
        if count < len(body):
            notes.insert(0, f"{len(body) - count} more row(s) in {table.name}.md.")
        lines = ["", *caption, *lines, *_shorten(" ".join(notes), 1)]
        if len(lines) <= room:
            return lines
    return []


def _narrow(rows: Rows) -> tuple[list[str], list[str]]:
    """Give up ever more until the rows fit the width. Return their lines, and notes on them."""
    lines = _lay_out(rows, wraps_headings=False)
    if _fits(lines):
        return lines, []
    key = explain_marks(" ".join(text for row in rows for text in row))
    notes = [key] if key else []
    rows = [[abbreviate_marks(text) for text in row] for row in rows]
    if not _fits(_lay_out(rows, wraps_headings=True)):
        if any(_RANGE.search(text) for row in rows for text in row):
            notes.append("Ranges are left out.")
        rows = [[_shorten_cell(text) for text in row] for row in rows]

    column_count = len(rows[0])
    while len(rows[0]) > 2 and not _fits(_lay_out(rows, wraps_headings=True)):
        last = max(place for place, heading in enumerate(rows[0]) if heading != _KEPT_COLUMN)
        rows = [row[:last] + row[last + 1 :] for row in rows]
    if len(rows[0]) < column_count:
        notes.insert(0, f"{column_count - len(rows[0])} column(s) are left out.")
    lines = _lay_out(rows, wraps_headings=False)
    if not _fits(lines):
        lines = [line[:WIDTH] for line in _lay_out(rows, wraps_headings=True)]
    return lines, notes


def _shorten_cell(text: str) -> str:
    return textwrap.shorten(_RANGE.sub("", text), _LONGEST_CELL, placeholder=" …")


def _fits(lines: list[str]) -> bool:
    return max(len(line) for line in lines) <= WIDTH


def _lay_out(rows: Rows, *, wraps_headings: bool) -> list[str]:
    """Align the columns. With `wraps_headings`, a heading may take several lines."""
    headings, *body = rows
    wrapped_headings = []
    widths = []
    for place, heading in enumerate(headings):
        body_width = max((len(row[place]) for row in body), default=0)
        heading_lines = [heading]
        if wraps_headings:
            heading_lines = textwrap.wrap(heading, max(body_width, 1), break_long_words=False)
        wrapped_headings.append(heading_lines)
        widths.append(max([body_width, *(len(line) for line in heading_lines)]))
    heading_rows = list(zip_longest(*wrapped_headings, fillvalue=""))
    rule = ["-" * width for width in widths]
    return [
        "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in [*heading_rows, rule, *body]
    ]
