"""Data frames: what their types say of each column, and how a fill is put into a copy."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.impute.tables import arrow
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.storage import Decimals
from asvt_bench.impute.tables.table import Fill


def is_frame(data: Any) -> bool:
    """Of pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


class Frame(ABC):
    labels: Labels

    @abstractmethod
    def column(self, place: int) -> Cells: ...

    @abstractmethod
    def written(self, fills: Sequence[Fill]) -> Any: ...

    def cells(self) -> list[Cells]:
        return [self.column(place) for place in range(len(self.labels[1]))]

    def index(self) -> list[Cells]:
        """The levels of its rows' labels, as further columns."""
        return []


class PandasFrame(Frame):
    def __init__(self, frame: Any, restore: Any = None) -> None:
        self.frame, self.labels = frame.copy(deep=False), (frame.index, frame.columns)
        self.restore = restore

    def column(self, place: int) -> Cells:
        import pandas as pd

        column, name = self.frame.iloc[:, place], self.labels[1][place]
        dtype = column.dtype
        if isinstance(dtype, pd.ArrowDtype):
            return arrow.cells(name, column.array.__arrow_array__())
        if dtype.kind in "fiu":
            storage = np.dtype(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            return Cells.of_numbers(name, column.array, numbers, storage)
        values, gaps = column.tolist(), column.isna().to_numpy(bool)
        if dtype.name == "category":
            return Cells.of_kind(name, values, gaps, Kind.LEVELS)
        if isinstance(dtype, pd.PeriodDtype):
            return Cells.of_kind(name, values, gaps, Kind.TIMES)
        return Cells.of_objects(name, values, gaps)

    def index(self) -> list[Cells]:
        if type(index := self.frame.index).__name__ == "RangeIndex" and index.name is None:
            return []
        levels = PandasFrame(index.set_names([*range(index.nlevels)]).to_frame(False)).cells()
        levels = [replace(own, name=name) for own, name in zip(levels, index.names, strict=True)]
        if len(levels) > 1 and index.names[-1] is None:
            levels[-1] = replace(levels[-1], name="period")
        return [replace(own, kind=Kind.KEYS) if own.kind is Kind.OPEN else own for own in levels]

    def written(self, fills: Sequence[Fill]) -> Any:
        out = self.frame.copy()
        for fill in fills:
            column = self._written(out.iloc[:, fill.column.place], fill)
            out.isetitem(fill.column.place, column.set_axis(out.index))
        return self.restore(out) if self.restore else out

    @staticmethod
    def _written(column: Any, fill: Fill) -> Any:
        import pandas as pd

        if isinstance(column.dtype, pd.ArrowDtype):
            values = arrow.written(column.array.__arrow_array__(), fill)
            return pd.Series(pd.arrays.ArrowExtensionArray(values))
        if fill.donors is not None:
            new = column.take(fill.donors)
        else:
            column = _able_to_hold(column, fill)
            new = pd.Series(fill.values, dtype=column.dtype)
        return pd.concat([column, new]).take(fill.order(len(column)))


def _able_to_hold(column: Any, fill: Fill) -> Any:
    import pandas as pd

    if isinstance(fill.storage, np.dtype) and fill.storage != fill.column.storage:
        is_plain = isinstance(column.dtype, np.dtype | pd.SparseDtype)
        return column.astype(float if is_plain else "Float64")
    if column.dtype.name == "category":
        known = set(column.cat.categories)
        return column.cat.add_categories([v for v in dict.fromkeys(fill.values) if v not in known])
    # A column of nothing but gaps has any type.
    return column.astype(object) if fill.storage is None and fill.column.gaps.all() else column


class ArrowFrame(Frame):
    def __init__(self, table: Any) -> None:
        self.table, self.labels = table, (range(len(table)), table.column_names)

    def column(self, place: int) -> Cells:
        return arrow.cells(self.labels[1][place], self.table.column(place))

    def written(self, fills: Sequence[Fill]) -> Any:
        table = self.table
        for fill in fills:
            place = fill.column.place
            table = arrow.with_column(table, place, arrow.written(table.column(place), fill))
        return table


class ArrowBatch(ArrowFrame):
    def __init__(self, batch: Any) -> None:
        super().__init__(sys.modules["pyarrow"].Table.from_batches([batch]))

    def written(self, fills: Sequence[Fill]) -> Any:
        return super().written(fills).combine_chunks().to_batches()[0]


class PolarsFrame(Frame):
    def __init__(self, frame: Any) -> None:
        self.frame, self.labels = frame.clone(), (range(len(frame)), frame.columns)

    def column(self, place: int) -> Cells:
        import polars as pl

        column = self.frame.to_series(place)
        name, dtype, gaps = column.name, column.dtype, column.is_null().to_numpy()
        if dtype.is_float() or dtype.is_integer():
            # NumPy has no type for 128 bits, whose estimates can only be floats.
            own = np.dtype(bool if "128" in str(dtype) else str(dtype).lower())
            return Cells.of_numbers(name, column, column.cast(pl.Float64).to_numpy(), own)
        if dtype.is_nested() or dtype == pl.Object:
            return Cells.of_kind(name, [None] * len(gaps), gaps, Kind.NESTED)
        if dtype.is_temporal():  # Python's own times would cut nanoseconds
            ticks = column.to_physical().cast(pl.String).to_list()
            return Cells.of_kind(name, ticks, gaps, Kind.TIMES)
        if dtype in (pl.Categorical, pl.Enum):
            return Cells.of_kind(name, column.to_list(), gaps, Kind.LEVELS)
        decimals = Decimals(dtype.precision, dtype.scale) if dtype.is_decimal() else None
        return Cells.of_objects(name, column.to_list(), gaps, decimals)

    def written(self, fills: Sequence[Fill]) -> Any:
        import polars as pl

        columns = []
        for fill in fills:
            column = self.frame.to_series(fill.column.place)
            if fill.donors is not None:
                new = column.gather(fill.donors)
            else:
                new = pl.Series(fill.values)
                if isinstance(fill.storage, Decimals):
                    column = column.cast(pl.Decimal(fill.storage.digits, fill.storage.scale))
                elif fill.storage is not fill.column.storage or column.dtype == pl.Null:
                    column = column.cast(new.dtype)
            columns.append(
                pl.concat([column, new.cast(column.dtype)]).gather(fill.order(len(column)))
            )
        return self.frame.with_columns(columns)


def frame_of(data: Any) -> Frame | None:
    if is_frame(data):
        return PandasFrame(data)
    if not hasattr(data, "columns"):
        return None
    if (pyarrow := sys.modules.get("pyarrow")) and isinstance(data, pyarrow.RecordBatch):
        return ArrowBatch(data)
    import narwhals

    frame = narwhals.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, narwhals.DataFrame):
        return None
    native = frame.to_native()
    if frame.implementation.is_polars():
        return PolarsFrame(native)
    if frame.implementation.is_pyarrow():
        return ArrowFrame(native)
    return PandasFrame(frame.to_pandas(), type(native))  # Modin and cuDF, which mimic pandas
