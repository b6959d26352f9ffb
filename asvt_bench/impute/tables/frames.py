"""Read and fill the data frames of pandas, PyArrow and polars through one interface, `Frame`.

A library is imported only once a frame of it is at hand.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.impute.tables import arrow
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.fills import Fill
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.storage import Decimals


class Frame(ABC):
    """A user's data frame, whose columns can be read, and of which a filled copy can be made."""

    labels: Labels

    @abstractmethod
    def read_column(self, place: int) -> Cells:
        """Read the column at this position, with what its type says about it."""

    @abstractmethod
    def fill_copy(self, fills: Sequence[Fill]) -> Any:
        """Copy the frame in its own type, with these fills in its missing cells."""

    def read_columns(self) -> list[Cells]:
        """Read all the columns."""
        return [self.read_column(place) for place in range(len(self.labels[1]))]

    def read_index(self) -> list[Cells]:
        """Read each level of the rows' labels as a further column, which may be a key."""
        return []


class PandasFrame(Frame):
    """A pandas frame. `restore` converts its filled copy to what the user gave, if that differs."""

    def __init__(self, frame: Any, restore: Callable[[Any], Any] | None = None) -> None:
        self.frame = frame.copy(deep=False)
        self.labels = (frame.index, frame.columns)
        self.restore = restore

    def read_column(self, place: int) -> Cells:
        import pandas as pd

        name = self.labels[1][place]
        column = self.frame.iloc[:, place]
        dtype = column.dtype
        if isinstance(dtype, pd.ArrowDtype):
            return arrow.read_arrow_column(name, column.array.__arrow_array__())
        if dtype.kind in "fiu":
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            return Cells.from_numbers(name, column.array, numbers, _unwrap_dtype(dtype))

        values = column.tolist()
        missing = column.isna().to_numpy(bool)
        if dtype.name == "category":
            return Cells.from_kind(name, values, missing, Kind.LEVELS)
        if isinstance(dtype, pd.PeriodDtype):
            return Cells.from_kind(name, values, missing, Kind.TIMES)
        return Cells.from_objects(name, values, missing)

    def read_index(self) -> list[Cells]:
        import pandas as pd

        index = self.frame.index
        if isinstance(index, pd.RangeIndex) and index.name is None:
            return []
        names = list(index.names)
        if len(names) > 1 and names[-1] is None:
            names[-1] = "period"

        # The levels are numbered for this, since their names may be missing or the same.
        as_frame = index.set_names(list(range(index.nlevels))).to_frame(index=False)
        levels = []
        for name, cells in zip(names, PandasFrame(as_frame).read_columns(), strict=True):
            kind = Kind.KEYS if cells.kind is Kind.OPEN else cells.kind
            levels.append(replace(cells, name=name, kind=kind))
        return levels

    def fill_copy(self, fills: Sequence[Fill]) -> Any:
        filled = self.frame.copy()
        for fill in fills:
            place = fill.column.place
            filled.isetitem(place, _fill_pandas_column(filled.iloc[:, place], fill))
        return filled if self.restore is None else self.restore(filled)


def _unwrap_dtype(dtype: Any) -> np.dtype:
    """Find the NumPy type of the numbers in a pandas column."""
    if hasattr(dtype, "numpy_dtype"):  # a nullable type, such as Int64
        return np.dtype(dtype.numpy_dtype)
    if hasattr(dtype, "subtype"):  # a sparse type
        return np.dtype(dtype.subtype)
    return np.dtype(dtype)


def _fill_pandas_column(column: Any, fill: Fill) -> Any:
    """Copy a pandas Series with the fill in its missing cells, in a wider type if need be."""
    import pandas as pd

    if isinstance(column.dtype, pd.ArrowDtype):
        return _fill_arrow_backed_column(column, fill)

    if fill.rows_to_copy is None:
        old_cells = _widen_pandas_column(column, fill)
        new_cells = pd.Series(fill.values, dtype=old_cells.dtype)
    else:  # levels that the column holds already, so its type stays
        old_cells = column
        new_cells = column.take(fill.rows_to_copy)

    # A sparse column cannot be assigned to. So append the new cells, and move them to their rows.
    old_then_new = pd.concat([old_cells, new_cells])
    filled = old_then_new.take(fill.make_merge_index(len(column)))
    return filled.set_axis(column.index)


def _fill_arrow_backed_column(column: Any, fill: Fill) -> Any:
    """Fill a pandas Series whose cells are an Arrow array, by filling that array."""
    import pandas as pd

    filled = arrow.fill_arrow_column(column.array.__arrow_array__(), fill)
    return pd.Series(pd.arrays.ArrowExtensionArray(filled), index=column.index)


def _widen_pandas_column(column: Any, fill: Fill) -> Any:
    """Convert a pandas column to a type that can hold the fill's values, unless its own can."""
    import pandas as pd

    needs_floats = isinstance(fill.storage, np.dtype) and fill.storage != fill.column.storage
    if needs_floats:
        is_nullable = not isinstance(column.dtype, np.dtype | pd.SparseDtype)
        return column.astype("Float64" if is_nullable else float)
    if column.dtype.name == "category":
        known_levels = set(column.cat.categories)
        new_levels = [level for level in dict.fromkeys(fill.values) if level not in known_levels]
        return column.cat.add_categories(new_levels)
    if fill.storage is None and fill.column.missing.all():  # an empty column may have any type
        return column.astype(object)
    return column


class ArrowFrame(Frame):
    """A PyArrow table."""

    def __init__(self, table: Any) -> None:
        self.table = table
        self.labels = (range(len(table)), table.column_names)

    def read_column(self, place: int) -> Cells:
        return arrow.read_arrow_column(self.labels[1][place], self.table.column(place))

    def fill_copy(self, fills: Sequence[Fill]) -> Any:
        table = self.table
        for fill in fills:
            place = fill.column.place
            column = arrow.fill_arrow_column(table.column(place), fill)
            table = arrow.replace_column(table, place, column)
        return table


class ArrowBatch(ArrowFrame):
    """A PyArrow record batch, which is handled as a table and given back as a batch."""

    def __init__(self, batch: Any) -> None:
        import pyarrow as pa

        super().__init__(pa.Table.from_batches([batch]))

    def fill_copy(self, fills: Sequence[Fill]) -> Any:
        return super().fill_copy(fills).combine_chunks().to_batches()[0]


class PolarsFrame(Frame):
    """A polars frame."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame.clone()
        self.labels = (range(len(frame)), frame.columns)

    def read_column(self, place: int) -> Cells:
        import polars as pl

        column = self.frame.to_series(place)
        name = column.name
        dtype = column.dtype
        if dtype.is_float() or dtype.is_integer():
            # NumPy has no type of 128 bits. Next to no estimate fits bool, so they become floats.
            numpy_dtype = np.dtype(bool if "128" in str(dtype) else str(dtype).lower())
            return Cells.from_numbers(name, column, column.cast(pl.Float64).to_numpy(), numpy_dtype)

        missing = column.is_null().to_numpy()
        if dtype.is_nested() or dtype == pl.Object:
            return Cells.from_kind(name, [None] * len(missing), missing, Kind.NESTED)
        if dtype.is_temporal():  # Python's own times would cut nanoseconds
            ticks = column.to_physical().cast(pl.String).to_list()
            return Cells.from_kind(name, ticks, missing, Kind.TIMES)
        if dtype in (pl.Categorical, pl.Enum):
            return Cells.from_kind(name, column.to_list(), missing, Kind.LEVELS)
        storage = Decimals(dtype.precision, dtype.scale) if dtype.is_decimal() else None
        return Cells.from_objects(name, column.to_list(), missing, storage)

    def fill_copy(self, fills: Sequence[Fill]) -> Any:
        columns = [
            _fill_polars_column(self.frame.to_series(fill.column.place), fill) for fill in fills
        ]
        return self.frame.with_columns(columns)


def _fill_polars_column(column: Any, fill: Fill) -> Any:
    """Copy a polars column with the fill in its missing cells, in a wider type if need be."""
    import polars as pl

    if fill.rows_to_copy is None:
        new_cells = pl.Series(fill.values)
        old_cells = _widen_polars_column(column, fill, new_cells.dtype)
    else:  # levels that the column holds already, so its type stays
        new_cells = column.gather(fill.rows_to_copy)
        old_cells = column
    old_then_new = pl.concat([old_cells, new_cells.cast(old_cells.dtype)])
    return old_then_new.gather(fill.make_merge_index(len(column)))


def _widen_polars_column(column: Any, fill: Fill, fill_dtype: Any) -> Any:
    """Convert a polars column to a type that can hold the fill's values, unless its own can."""
    import polars as pl

    if isinstance(fill.storage, Decimals):
        return column.cast(pl.Decimal(fill.storage.digits, fill.storage.scale))
    keeps_type = fill.storage is fill.column.storage and column.dtype != pl.Null
    return column if keeps_type else column.cast(fill_dtype)


def is_pandas_frame(data: Any) -> bool:
    """Tell whether the data is a pandas frame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def wrap_frame(data: Any) -> Frame | None:
    """Wrap a data frame of any supported library, or return None if the data is no frame."""
    if is_pandas_frame(data):
        return PandasFrame(data)
    if not hasattr(data, "columns"):
        return None
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is not None and isinstance(data, pyarrow.RecordBatch):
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
    return PandasFrame(frame.to_pandas(), restore=type(native))  # Modin and cuDF mimic pandas
