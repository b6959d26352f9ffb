"""Makes a typed table of whatever `complete` is given."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError, unknown
from asvt_bench.impute.tables.arrays import as_canonical_csr, as_floats, check_shape, labels_of
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.frames import Frame, PandasFrame, frame_of, is_frame
from asvt_bench.impute.tables.keys import axis_of
from asvt_bench.impute.tables.naming import Labels, cell_name, label_name
from asvt_bench.impute.tables.roles import typed
from asvt_bench.impute.tables.table import TypedTable


def _places(names: Any, labels: Iterable[Any]) -> list[int]:
    known, places = list(labels), []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if name not in known:
            raise unknown("column", name, map(str, known))
        places += [place for place, other in enumerate(known) if other == name]
    return places


def stray_error(frame: Frame, cells: Cells, place: int, line: int) -> InputError:
    cell = f"{cell_name(frame.labels, line, place)} holds {label_name(cells.values[line])}"
    return InputError(f"{cell}, not a real number: correct it, or mark it as missing with NaN")


def _panel(panel: Any, cells: list[Cells]) -> list[int] | None:
    if panel is None or panel is False:
        return None if panel is None else []
    if len(places := _places(panel, [own.name for own in cells])) != 2 or places[0] == places[1]:
        raise InputError(f"panel must name two columns, (unit, period), or be False, not {panel!r}")
    return places


def _of_frame(frame: Frame, text: Any, numbers: Any, panel: Any) -> TypedTable:
    cells = frame.cells()
    for place in _places(text, frame.labels[1]):
        if cells[place].kind in (Kind.OPEN, Kind.STRINGS):
            cells[place] = replace(cells[place], kind=Kind.TEXT)
    columns = typed(cells, _places(numbers, frame.labels[1]))
    for column in columns:
        for line in column.strays[:1].tolist():
            raise stray_error(frame, cells[column.place], column.place, line)
    if all(column.numbers is None for column in columns):
        raise InputError("no column of the data holds numbers")
    table = TypedTable.grid(columns, columns, frame.labels[0])
    cells += frame.index()
    return replace(table.with_keys(cells, _panel(panel, cells)), source=frame)


def _of_series(data: Any) -> TypedTable:
    """A single one, whose order is its time unless its labels give that."""
    if hasattr(data, "to_frame") and is_frame(frame := data.to_frame()):
        table = _of_frame(
            PandasFrame(frame, partial(_as_series, data.name)), (), list(frame), False
        )
    else:
        column = as_floats(np.asanyarray(data)[:, None])
        rows = data.get_index(data.dims[0]) if hasattr(data, "get_index") else range(len(column))
        table = TypedTable(column, (rows, range(1)), data)
    rows, cols = table.axes or map(axis_of, table.labels)
    rows = rows if rows.named else replace(rows, ordered=True)
    return replace(table, axes=(rows, cols), is_flat=True)


def _as_series(name: Any, frame: Any) -> Any:
    return frame.iloc[:, 0].rename(name)


def _is_series(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0 and not any(np.ndim(cell) for cell in data)
    return len(getattr(data, "shape", ())) == 1 and not scipy.sparse.issparse(data)


def _are_complex(dtypes: Any) -> bool:
    """Of a pandas frame or series."""
    listed = dtypes if isinstance(dtypes, Iterable) else [dtypes]
    return {getattr(own, "kind", None) for own in listed} == {"c"}


def table_of(
    data: Any, labels: Labels | None = None, text: Any = (), numbers: Any = (), panel: Any = None
) -> TypedTable:
    """`text` and `numbers` name a frame's columns to take for such, whatever they look like."""
    if isinstance(data, TypedTable):
        return data
    if (kinds := getattr(data, "dtypes", None)) is not None and _are_complex(kinds):
        matrix = np.asarray(data, complex).reshape(len(data), -1)
        labels = data.index, getattr(data, "columns", range(1))
        return TypedTable(matrix, labels, data, is_flat=data.ndim == 1)
    if frame := data if isinstance(data, Frame) else frame_of(data):
        check_shape(tuple(map(len, frame.labels)), data)
        return _of_frame(frame, text, numbers, panel)
    if not (isinstance(text, tuple) and isinstance(numbers, tuple)) or text or numbers:
        raise InputError("text and numbers name the columns of a data frame, and this is none")
    if panel:
        raise InputError("panel names the columns of a data frame, and this is none")
    if _is_series(data):
        return _of_series(data)
    matrix = as_canonical_csr(data, labels) if scipy.sparse.issparse(data) else as_floats(data)
    return TypedTable(matrix, labels or labels_of(data, matrix.shape), data)
