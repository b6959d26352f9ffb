"""Makes a typed table of whatever `complete` is given."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import scipy.sparse

from asvt_bench.errors import InputError, unknown
from asvt_bench.tables.arrays import as_canonical_csr, as_floats, check_shape, labels_of
from asvt_bench.tables.cells import Cells, Kind
from asvt_bench.tables.frames import Frame, frame_of
from asvt_bench.tables.naming import Labels, cell_name, label_name
from asvt_bench.tables.roles import typed
from asvt_bench.tables.table import TypedTable


def _places(names: Any, frame: Frame) -> list[int]:
    known, places = list(frame.labels[1]), []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if name not in known:
            raise unknown("column", name, map(str, known))
        places += [place for place, other in enumerate(known) if other == name]
    return places


def stray_error(frame: Frame, cells: Cells, place: int, line: int) -> InputError:
    cell = f"{cell_name(frame.labels, line, place)} holds {label_name(cells.values[line])}"
    return InputError(f"{cell}, not a real number: correct it, or mark it as missing with NaN")


def _of_frame(frame: Frame, text: Any, numbers: Any) -> TypedTable:
    cells = frame.cells()
    for place in _places(text, frame):
        if cells[place].kind in (Kind.OPEN, Kind.STRINGS):
            cells[place] = replace(cells[place], kind=Kind.TEXT)
    columns = typed(cells, _places(numbers, frame))
    for column in columns:
        for line in column.strays[:1].tolist():
            raise stray_error(frame, cells[column.place], column.place, line)
    if all(column.numbers is None for column in columns):
        raise InputError("no column of the data holds numbers")
    table = TypedTable.grid(columns, columns, frame.labels[0])
    return replace(table, source=frame)


def table_of(
    data: Any, labels: Labels | None = None, text: Any = (), numbers: Any = ()
) -> TypedTable:
    """`text` and `numbers` name a frame's columns to take for such, whatever they look like."""
    if isinstance(data, TypedTable):
        return data
    if frame := data if isinstance(data, Frame) else frame_of(data):
        check_shape(tuple(map(len, frame.labels)), data)
        return _of_frame(frame, text, numbers)
    if not (isinstance(text, tuple) and isinstance(numbers, tuple)) or text or numbers:
        raise InputError("text and numbers name the columns of a data frame, and this is none")
    matrix = as_canonical_csr(data, labels) if scipy.sparse.issparse(data) else as_floats(data)
    return TypedTable(matrix, labels or labels_of(data, matrix.shape), data)
