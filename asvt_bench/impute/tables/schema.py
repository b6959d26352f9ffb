"""The roles that one frame's columns were given, kept so as to encode and fill other frames."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.levels import Category, chances_of, within_budget
from asvt_bench.impute.tables.reading import stray_error
from asvt_bench.impute.tables.roles import Column, Role
from asvt_bench.impute.tables.table import Fill, TypedTable, of_numbers


def _column(place: int, cells: Cells, role: Role) -> Column:
    holds = cells.floats_hold()
    return Column(place, cells.name, role, cells.gaps, storage=cells.storage, may_widen=holds)


def _with_yes_last(category: Category) -> list[Any]:
    return category.levels[:: -1 if len(category.levels) == 2 and not category.yes else 1]


@dataclass(frozen=True)
class Schema:
    """The matrix is the amounts, and then an indicator for each level but a column's first."""

    amounts: Sequence[int]
    levels: dict[int, list[Any]]

    @classmethod
    def of(cls, table: TypedTable) -> Self:
        amounts = [c.place for c in table.columns if c.numbers is not None and not c.category]
        recurring = (c.category for c in table.columns if c.category and c.role is Role.LEVEL)
        return cls(amounts, {c.column: _with_yes_last(c) for c in within_budget(recurring)})

    def _category(self, place: int, cells: Cells) -> Category:
        """A level that is new tells the fit as little as a gap does, but it is none."""
        codes = {level: code for code, level in enumerate(self.levels[place])}
        found = [
            codes.get(value, -1) if not gap and isinstance(value, Hashable) else -1
            for value, gap in zip(cells.values, cells.gaps, strict=True)
        ]
        return Category(place, self.levels[place], np.array(found))

    def matrix(self, frame: Frame, unseen: Collection[int] = ()) -> np.ndarray:
        """The `unseen` columns were empty, so they may turn out to hold anything."""
        blocks = []
        for place in self.amounts:
            cells = frame.column(place)
            words = cells.words if cells.kind is Kind.OPEN else np.flatnonzero(~cells.gaps)
            for line in [] if place in unseen else words[:1].tolist():
                raise stray_error(frame, cells, place, line)
            blocks.append(cells.numbers)
        blocks += [self._category(p, frame.column(p)).indicators() for p in self.levels]
        return np.column_stack(blocks)

    def written(self, frame: Frame, estimate: np.ndarray) -> Any:
        """`estimate` is shaped as `matrix(frame)`."""
        fills = []
        for place, values in zip(self.amounts, estimate.T, strict=False):
            if (cells := frame.column(place)).kind is not Kind.OPEN and not cells.gaps.all():
                continue
            column = _column(place, cells, Role.AMOUNT)
            lines = np.flatnonzero(column.gaps & ~np.isnan(values))
            fills.append(of_numbers(column, lines, values[lines]))
        ends = np.cumsum([len(self.amounts), *(len(own) - 1 for own in self.levels.values())])
        for place, block in zip(self.levels, np.split(estimate, ends, axis=1)[1:], strict=False):
            cells = frame.column(place)
            codes = self._category(place, cells).likeliest(chances_of(block))
            if len(lines := np.flatnonzero(cells.gaps & (codes >= 0))):
                values = [self.levels[place][code] for code in codes[lines]]
                fills.append(Fill(_column(place, cells, Role.LEVEL), lines, values))
        return frame.written([fill for fill in fills if fill])
