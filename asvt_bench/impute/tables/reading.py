"""Make a typed table of whatever `complete` is given: a frame, a series or a matrix."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError, unknown
from asvt_bench.impute.tables.arrays import (
    check_shape,
    read_labels,
    to_canonical_csr,
    to_float_matrix,
)
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.frames import Frame, PandasFrame, is_pandas_frame, wrap_frame
from asvt_bench.impute.tables.naming import Labels, format_cell_position, format_label
from asvt_bench.impute.tables.roles import decide_roles
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.impute.tables.time_axes import read_label_axis


def to_typed_table(
    data: Any, labels: Labels | None = None, text: Any = (), numbers: Any = (), panel: Any = None
) -> TypedTable:
    """Read any supported data as a typed table. One that is already such is returned as it is.

    `labels` name the rows and columns of an array or a sparse matrix. The other parameters are for
    frames. `text` and `numbers` each name one or more columns to take for such, whatever they look
    like. `panel` names the columns (unit, period); it is False for no panel, and None to search.
    """
    if isinstance(data, TypedTable):
        return data
    if _is_complex_pandas(data):
        matrix = np.asarray(data, complex).reshape(len(data), -1)
        labels = (data.index, getattr(data, "columns", range(1)))
        return TypedTable(matrix, labels, source=data, is_flat=data.ndim == 1)

    frame = data if isinstance(data, Frame) else wrap_frame(data)
    if frame is not None:
        row_labels, col_labels = frame.labels
        check_shape((len(row_labels), len(col_labels)), data)
        return _read_frame(frame, text=text, numbers=numbers, panel=panel)

    if not (_is_empty_tuple(text) and _is_empty_tuple(numbers)):
        raise InputError("text and numbers name the columns of a data frame, and this is none")
    if panel:
        raise InputError("panel names the columns of a data frame, and this is none")
    if _is_series(data):
        return _read_series(data)
    matrix = (
        to_canonical_csr(data, labels) if scipy.sparse.issparse(data) else to_float_matrix(data)
    )
    if labels is None:
        labels = read_labels(data, matrix.shape)
    return TypedTable(matrix, labels, source=data)


def _is_empty_tuple(names: Any) -> bool:
    return isinstance(names, tuple) and not names


def _is_complex_pandas(data: Any) -> bool:
    """Tell whether the data is a pandas frame or series whose types are all complex."""
    dtypes = getattr(data, "dtypes", None)
    if not isinstance(dtypes, Iterable):  # a series has just one
        dtypes = [dtypes]
    return {getattr(dtype, "kind", None) for dtype in dtypes} == {"c"}


def _is_series(data: Any) -> bool:
    """Tell whether the data is dense and has one dimension."""
    if isinstance(data, list | tuple):
        return len(data) > 0 and all(np.ndim(cell) == 0 for cell in data)
    return len(getattr(data, "shape", ())) == 1 and not scipy.sparse.issparse(data)


def _read_frame(frame: Frame, *, text: Any, numbers: Any, panel: Any) -> TypedTable:
    """Give a frame's columns their roles, lay them out as a grid, and find its times and units."""
    row_labels, col_labels = frame.labels
    cells = frame.read_columns()
    for place in _find_places(text, col_labels):
        if cells[place].kind in (Kind.OPEN, Kind.STRINGS):
            cells[place] = replace(cells[place], kind=Kind.TEXT)

    columns = decide_roles(cells, _find_places(numbers, col_labels))
    for column in columns:
        if len(column.strays):
            row = int(column.strays[0])
            raise make_stray_error(frame, cells[column.place], column.place, row)
    if all(column.numbers is None for column in columns):
        raise InputError("no column of the data holds numbers")

    table = TypedTable.from_grid(columns, shown=columns, rows=row_labels)
    possible_keys = cells + frame.read_index()
    table = table.add_axes_from_columns(possible_keys, _find_panel_places(panel, possible_keys))
    return replace(table, source=frame)


def _find_places(names: Any, labels: Iterable[Any]) -> list[int]:
    """Find the columns that have this name, or any of these names. An unknown one is an error."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    known = list(labels)
    places = []
    for name in names:
        if name not in known:
            raise unknown("column", name, [str(label) for label in known])
        places += [place for place, label in enumerate(known) if label == name]
    return places


def _find_panel_places(panel: Any, table: list[Cells]) -> list[int] | None:
    """Turn the option `panel` into the places of its two columns. False gives [], and None None."""
    if panel is None:
        return None
    if panel is False:
        return []
    places = _find_places(panel, [cells.name for cells in table])
    if len(places) != 2 or places[0] == places[1]:
        raise InputError(f"panel must name two columns, (unit, period), or be False, not {panel!r}")
    return places


def make_stray_error(frame: Frame, cells: Cells, place: int, row: int) -> InputError:
    """Make the error for a cell that is no number, in a frame's column of numbers."""
    found = (
        f"{format_cell_position(frame.labels, row, place)} holds {format_label(cells.values[row])}"
    )
    return InputError(f"{found}, not a real number: correct it, or mark it as missing with NaN")


def _read_series(data: Any) -> TypedTable:
    """Read a single series as one column. Its order is its time, unless its labels say more."""
    as_frame = data.to_frame() if hasattr(data, "to_frame") else None
    if as_frame is not None and is_pandas_frame(as_frame):
        frame = PandasFrame(as_frame, restore=partial(_as_series, data.name))
        table = _read_frame(frame, text=(), numbers=list(as_frame.columns), panel=False)
    else:
        matrix = to_float_matrix(np.asanyarray(data)[:, None])
        is_xarray = hasattr(data, "get_index")
        row_labels = data.get_index(data.dims[0]) if is_xarray else range(len(matrix))
        table = TypedTable(matrix, (row_labels, range(1)), source=data)

    if table.axes is not None:
        row_axis, col_axis = table.axes
    else:
        row_axis = read_label_axis(table.labels[0])
        col_axis = read_label_axis(table.labels[1])
    if not row_axis.named:
        row_axis = replace(row_axis, ordered=True)
    return replace(table, axes=(row_axis, col_axis), is_flat=True)


def _as_series(name: Any, frame: Any) -> Any:
    """Convert a pandas frame of one column back to a series of this name."""
    return frame.iloc[:, 0].rename(name)
