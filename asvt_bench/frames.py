"""Data frames: splits their columns into numbers and the rest, and puts a fill back in place."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from asvt_bench.categories import Category, is_text_column
from asvt_bench.errors import InputError

Labels = tuple[Sequence[Any], Sequence[Any]]
_TRUTH = bool | np.bool_


def label_name(label: Any) -> str:
    return repr(label.item() if isinstance(label, np.generic) else label)


def cell_name(labels: Labels, row: int, col: int) -> str:
    return f"row {label_name(labels[0][row])}, column {label_name(labels[1][col])}"


def is_frame(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


class _Pandas:
    """Apart from the others, since its columns may share a name or have none."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.labels = frame, (frame.index, frame.columns)

    def column(self, place: int) -> tuple[np.ndarray | list[Any], bool]:
        """Floats, or cells with None in the gaps; and whether its type declares levels."""
        column = self.frame.iloc[:, place]
        if column.dtype.kind in "fiu":
            return column.to_numpy(dtype=float, na_value=np.nan), False
        cells = [None if gap else cell for cell, gap in zip(column, column.isna(), strict=True)]
        return cells, column.dtype.name == "category"

    def replaced(self, numbers: Mapping[int, np.ndarray], cells: Mapping[int, list[Any]]) -> Any:
        out = self.frame.copy()
        for place, values in {**numbers, **cells}.items():
            column = self.frame.iloc[:, place]
            dtype = column.dtype
            if dtype.name == "object":
                values = np.where(column.isna(), np.array(values, object), column.to_numpy())
            elif place in numbers and dtype.kind != "f":
                dtype = "Float64"  # whole numbers cannot hold an estimate
            out.isetitem(place, type(column)(values, index=out.index, dtype=dtype))
        return out


class _Narwhals:
    """polars, PyArrow and whatever else narwhals wraps."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.labels = frame, (range(len(frame)), frame.columns)

    def column(self, place: int) -> tuple[np.ndarray | list[Any], bool]:
        import narwhals

        column = self.frame[self.frame.columns[place]]
        if column.dtype.is_numeric():
            return column.cast(narwhals.Float64).to_numpy(), False
        return column.to_list(), column.dtype in (narwhals.Categorical, narwhals.Enum)

    def replaced(self, numbers: Mapping[int, np.ndarray], cells: Mapping[int, list[Any]]) -> Any:
        import narwhals

        frame, columns = self.frame, []
        changes: dict[int, Any] = {**numbers, **cells}
        for place, values in changes.items():
            name = frame.columns[place]
            dtype = frame[name].dtype
            if place in numbers:
                values = [value if value == value else None for value in values]
                dtype = dtype if dtype.is_float() else narwhals.Float64
            columns.append(narwhals.new_series(name, values, dtype, backend=frame.implementation))
        return frame.with_columns(*columns).to_native()


def _wrapped(data: Any) -> _Pandas | _Narwhals | None:
    if is_frame(data):
        return _Pandas(data)
    if not hasattr(data, "columns"):
        return None
    import narwhals

    frame = narwhals.from_native(data, eager_only=True, pass_through=True)
    return _Narwhals(frame) if isinstance(frame, narwhals.DataFrame) else None


def _as_number(cell: Any) -> float | None:
    if isinstance(cell, _TRUTH) or not isinstance(cell, Real | Decimal | str):
        return None
    try:
        return float(cell)
    except ValueError:
        return None


def _numbers_of(cells: list[Any], labels: Labels, place: int) -> np.ndarray | None:
    """None for a column of text. Digits in strings are identifiers, unless one cell spoils them."""
    values = list(map(_as_number, cells))
    rows = [row for row, cell in enumerate(cells) if cell is not None and values[row] is None]
    if is_text_column([cells[row] for row in rows], [v for v in values if v is not None]):
        if not isinstance(cells[rows[0]], complex):
            return None
    elif not rows:
        rows = [row for row, cell in enumerate(cells) if isinstance(cell, str)]
        if rows and len(rows) == len(cells) - cells.count(None):
            return None
    if rows:
        cell = cell_name(labels, rows[0], place)
        raise InputError(f"{cell} holds {cells[rows[0]]!r}, not a real number")
    return np.array(values, float)


@dataclass(frozen=True)
class Frame:
    table: _Pandas | _Narwhals
    numbers: np.ndarray
    """As wide as the frame, and NaN in the columns that are not numbers."""
    is_numeric: np.ndarray
    categories: list[Category]

    @staticmethod
    def accepts(data: Any) -> bool:
        return _wrapped(data) is not None

    @classmethod
    def of(cls, data: Any) -> "Frame | None":
        if (table := _wrapped(data)) is None:
            return None
        is_numeric, categories = np.ones(len(table.labels[1]), bool), []
        if is_frame(data) and all(dtype.kind in "fiu" for dtype in data.dtypes):
            return cls(table, data.to_numpy(dtype=float, na_value=np.nan), is_numeric, [])
        numbers = np.full(tuple(map(len, table.labels)), np.nan)
        for place in range(len(is_numeric)):
            cells, declared = table.column(place)
            values = cells if isinstance(cells, np.ndarray) else None
            if isinstance(cells, list) and not declared:
                values = _numbers_of(cells, table.labels, place)
            if values is not None:
                numbers[:, place] = values
                continue
            is_numeric[place] = False
            declared |= all(isinstance(cell, _TRUTH | None) for cell in cells)
            if category := Category.of(place, cells, declared):
                categories.append(category)
        if not is_numeric.any():  # as in a survey, where every column is a few grades
            for category in categories:
                if (grades := grades_of(category)) is not None:
                    numbers[:, category.column], is_numeric[category.column] = (
                        grades[category.codes],
                        True,
                    )
        return cls(table, numbers, is_numeric, categories)

    def filled(self, estimates: np.ndarray, codes: Mapping[int, np.ndarray]) -> Any:
        gaps = np.isnan(self.numbers).any(axis=0) & self.is_numeric
        numbers, cells = {place: estimates[:, place] for place in np.flatnonzero(gaps).tolist()}, {}
        for category in self.categories:
            if (category.codes < 0).any():
                chosen, grades = codes.get(category.column, category.codes), grades_of(category)
                if (
                    values := numbers.pop(category.column, None)
                ) is not None and grades is not None:
                    nearest = np.abs(values[:, None] - grades[:-1]).argmin(axis=1)
                    chosen = np.where(np.isnan(values), -1, nearest)
                cells[category.column] = [[*category.levels, None][code] for code in chosen]
        return self.table.replaced(numbers, cells)


def grades_of(category: Category) -> np.ndarray | None:
    """The levels as numbers, with NaN last for a gap. None if they are words."""
    if all(isinstance(level, Real | _TRUTH) for level in category.levels):
        return np.array([*category.levels, np.nan], float)
    return None
