"""Stray cells: those in a column of numbers that are no number, such as "<0.5" or "#DIV/0!".

They come back as they were typed and stay out of the fit, with one warning. But where they show
that the file has been misunderstood, it is refused.
"""

import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.impute.files.numbers import could_be_value
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.sheet import Sheet
from asvt_bench.impute.files.workbook import is_formula
from asvt_bench.impute.tables.naming import format_count, format_label
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN

_MOST_SHOWN = 10  # stray cells that the warning names


def is_misread_number(stray: Any, options: Options) -> bool:
    """Tell whether a stray cell would be a number under another guess of the decimal mark."""
    if options.decimal is not None:
        return False
    return isinstance(stray, str) and could_be_value(stray)


@dataclass(frozen=True)
class Strays:
    """The stray cells of one column."""

    cells: Sequence[Any]
    locate: Callable[[int], str]
    """Says where the cell of this index in `cells` lies, as in "row 3, column 2"."""
    number_count: int
    """How many of the column's other cells are numbers."""

    def describe(self, index: int) -> str:
        return f"{self.locate(index)} holds {format_label(self.cells[index])}"

    def check(self, sheet: Sheet, options: Options, further_remedy: str = "") -> None:
        """Refuse a formula with no result, a misread number, or a column of too few numbers.

        `further_remedy` is added to the message about the last.
        """
        for index, cell in enumerate(self.cells):
            if sheet.is_workbook and is_formula(cell):
                cause = "a formula with no result: open the workbook and save it"
                raise InputError(f"{self.describe(index)}, {cause}")
            if is_misread_number(cell, options):
                cause = "unlike the file's other numbers: correct it, or give --decimal"
                raise InputError(f"{self.describe(index)}, {cause}")
        if self.number_count < FEWEST_TO_LEARN:
            mark = str(self.cells[0]).strip()
            raise InputError(
                f"{self.describe(0)}, not a finite number: correct it, or give "
                f"--missing={mark!r} if it marks a missing value{further_remedy}"
            )


def warn_of_strays(columns: Sequence[Strays]) -> None:
    """Give one warning that names the first few strays of all columns, and suggests --missing."""
    counts = Counter(str(cell).strip() for column in columns for cell in column.cells)
    total = counts.total()
    if total == 0:
        return
    # The columns take turns, so that none goes unnamed because another has many.
    turns = []
    for index in range(_MOST_SHOWN):
        turns += [(column, index) for column in columns if index < len(column.cells)]

    message = [f"{format_count(total, 'cell')} among numbers left as typed, and out of the fit:"]
    for column, index in turns[:_MOST_SHOWN]:
        message.append(f"  {column.describe(index)}")
    if total > _MOST_SHOWN:
        message.append(f"  and {total - _MOST_SHOWN:,} more")
    for text, _ in counts.most_common():
        if not any(character.isdigit() for character in text):
            message.append(f"  If {text!r} means missing, give --missing={shlex.quote(text)}")
            break
    warnings.warn("\n".join(message), stacklevel=2)
