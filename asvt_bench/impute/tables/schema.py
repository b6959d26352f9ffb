"""Remember the roles of one frame's columns, so as to encode and fill other frames alike.

`LowRankImputer` learns a schema in `fit`, and applies it in `transform`.
"""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.fills import Fill, make_number_fill
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.levels import (
    Category,
    compute_level_chances,
    select_categories_to_fit,
)
from asvt_bench.impute.tables.reading import make_stray_error
from asvt_bench.impute.tables.roles import Column, Role
from asvt_bench.impute.tables.table import TypedTable


@dataclass(frozen=True)
class Schema:
    """An encoding of frames as matrices.

    The matrix has the amounts first. Then, for each categorical column, it has an indicator for
    each level but the first.
    """

    amount_cols: Sequence[int]
    """The places of the columns of amounts."""
    levels: dict[int, list[Any]]
    """The levels of each categorical column, by its place."""

    @classmethod
    def from_table(cls, table: TypedTable) -> Self:
        """Take the amounts of a typed table, and as many categorical columns as the fit allows."""
        amount_cols = []
        categories = []
        for column in table.columns:
            if column.category is None:
                if column.numbers is not None:
                    amount_cols.append(column.place)
            elif column.role is Role.LEVEL:
                categories.append(column.category)
        levels = {
            category.column: _list_levels_with_yes_last(category)
            for category in select_categories_to_fit(categories)
        }
        return cls(amount_cols, levels)

    def encode_frame(self, frame: Frame, unseen: Collection[int] = ()) -> np.ndarray:
        """Encode a frame as a matrix with NaN for what is missing.

        Anything but a number among the amounts is an InputError, except at the places `unseen`.
        Those columns were empty when the schema was learnt, so they may turn out to hold anything.
        """
        blocks = []
        for place in self.amount_cols:
            cells = frame.read_column(place)
            strays = cells.word_rows if cells.kind is Kind.OPEN else np.flatnonzero(~cells.missing)
            if len(strays) and place not in unseen:
                raise make_stray_error(frame, cells, place, int(strays[0]))
            blocks.append(cells.numbers)
        for place in self.levels:
            blocks.append(self._encode_levels(place, frame.read_column(place)).indicators())
        return np.column_stack(blocks)

    def fill_frame(self, frame: Frame, estimate: np.ndarray) -> Any:
        """Copy a frame with its missing cells filled from an estimate of its encoded matrix."""
        fills = []
        for col, place in enumerate(self.amount_cols):
            fills.append(_fill_amounts(place, frame.read_column(place), estimate[:, col]))
        start = len(self.amount_cols)
        for place, levels in self.levels.items():
            end = start + len(levels) - 1
            fills.append(self._fill_levels(place, frame.read_column(place), estimate[:, start:end]))
            start = end
        return frame.fill_copy([fill for fill in fills if fill is not None])

    def _encode_levels(self, place: int, cells: Cells) -> Category:
        """Encode a column by the remembered levels.

        A new level gets the code -1, since it tells the fit as little as a missing cell does.
        """
        code_of_level = {level: code for code, level in enumerate(self.levels[place])}
        codes = [
            code_of_level.get(value, -1) if not is_missing and isinstance(value, Hashable) else -1
            for value, is_missing in zip(cells.values, cells.missing, strict=True)
        ]
        return Category(place, self.levels[place], np.array(codes))

    def _fill_levels(self, place: int, cells: Cells, indicators: np.ndarray) -> Fill | None:
        """Give a column's missing cells their likeliest levels, by its estimated indicators."""
        codes = self._encode_levels(place, cells).choose_likeliest_codes(
            compute_level_chances(indicators)
        )
        rows = np.flatnonzero(cells.missing & (codes >= 0))
        if not len(rows):
            return None
        values = [self.levels[place][code] for code in codes[rows]]
        return Fill(_make_column(place, cells, Role.LEVEL), rows, values)


def _list_levels_with_yes_last(category: Category) -> list[Any]:
    """List the levels so that, if there are two, their one indicator is 1 for yes."""
    if len(category.levels) == 2 and category.yes_code == 0:
        return category.levels[::-1]
    return list(category.levels)


def _fill_amounts(place: int, cells: Cells, estimates: np.ndarray) -> Fill | None:
    """Give a column's missing cells their estimates, unless it turns out to hold no amounts."""
    if cells.kind is not Kind.OPEN and not cells.missing.all():
        return None
    rows = np.flatnonzero(cells.missing & ~np.isnan(estimates))
    return make_number_fill(_make_column(place, cells, Role.AMOUNT), rows, estimates[rows])


def _make_column(place: int, cells: Cells, role: Role) -> Column:
    """Describe a column just as far as writing its fill needs."""
    return Column(
        place,
        cells.name,
        role,
        cells.missing,
        storage=cells.storage,
        may_widen=cells.is_exact_in_floats(),
    )
