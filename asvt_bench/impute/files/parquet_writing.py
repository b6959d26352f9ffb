"""Write a Parquet file.

If the input was Parquet too, the output is its own Arrow table with the changes made, so that
every type is kept. From any other format, each column's type is chosen to keep all of its cells.
"""

import io
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import pandas_metadata
from asvt_bench.impute.files.changes import Changes
from asvt_bench.impute.files.matrix_file import SheetTable
from asvt_bench.impute.files.numbers import fits_a_float
from asvt_bench.impute.files.parquet import import_parquet_library
from asvt_bench.impute.files.sheet import NumberText, Sheet
from asvt_bench.impute.tables import arrow
from asvt_bench.impute.tables.cells import Quoted


def render_changed_table(table: SheetTable, changes: Changes) -> bytes:
    """Return the Parquet file that `table` was read from, with its fills, new lines and bounds."""
    import pyarrow as pa

    arrow_table = table.sheet.arrow_table
    # The changes count in the rows of the body and the columns of the sheet. These two translate
    # them to the Arrow table, which has no header row and may have its index anywhere.
    stored_rows = np.array(table.body_rows) - 1
    stored_places = [column.stored_place for column in pandas_metadata.list_columns(arrow_table)]

    added_count = changes.added_line_count
    if added_count > 0:
        key_donors = _translate_key_donors(changes, stored_rows, stored_places)
        stored_rows = np.append(stored_rows, len(arrow_table) + np.arange(added_count))
        arrow_table = _append_lines(arrow_table, key_donors, added_count)

    for fill in changes.fills:
        stored_place = stored_places[fill.column.place]
        if stored_place is None:
            continue
        rows_to_copy = None if fill.rows_to_copy is None else stored_rows[fill.rows_to_copy]
        stored_fill = replace(fill, rows=stored_rows[fill.rows], rows_to_copy=rows_to_copy)
        filled_column = arrow.fill_arrow_column(arrow_table.column(stored_place), stored_fill)
        arrow_table = arrow.replace_column(arrow_table, stored_place, filled_column)

    for bound in changes.bound_columns:
        values = np.full(len(arrow_table), np.nan)
        values[stored_rows] = bound.values
        arrow_table = pandas_metadata.append_bound_column(
            arrow_table,
            pa.array(values, from_pandas=True),
            name=bound.name,
            side=bound.side,
            bounded_place=None if bound.place is None else stored_places[bound.place],
        )
    return _serialise(arrow_table)


def _translate_key_donors(
    changes: Changes, stored_rows: np.ndarray, stored_places: Sequence[int | None]
) -> dict[int, np.ndarray]:
    """Return, by the Arrow table's key columns, its rows that the added lines copy keys from."""
    key_donors = {}
    for place, donors in changes.key_donors.items():
        stored_place = stored_places[place]
        if stored_place is None:
            raise InputError("a key is the file's range index, which cannot repeat: write a .csv")
        key_donors[stored_place] = stored_rows[donors]
    return key_donors


def _append_lines(arrow_table: Any, key_donors: Mapping[int, np.ndarray], count: int) -> Any:
    """Append `count` rows that are null but for their keys.

    `key_donors` has, for each key column, the rows to copy the new keys from.
    """
    import pyarrow as pa

    columns = []
    fields = []
    for place, field in enumerate(arrow_table.schema):
        column = arrow_table.column(place)
        if place in key_donors:
            new_cells = arrow.take_rows(column, key_donors[place])
            fields.append(field)
        else:
            new_cells = arrow.take_rows(column, pa.nulls(count, pa.int64()))
            fields.append(field.with_nullable(True))
        columns.append(pa.chunked_array([*column.chunks, *new_cells.chunks], column.type))
    longer_table = pa.table(columns, pa.schema(fields, arrow_table.schema.metadata))
    return pandas_metadata.update_for_added_rows(longer_table)


def render_sheet(sheet: Sheet, *, has_header: bool) -> bytes:
    """Return a sheet from another format as Parquet. Without a header, the names count from 0."""
    import_parquet_library()
    import pandas as pd
    import pyarrow as pa

    if has_header:
        names = [str(name) for name in sheet.rows[0]]
        body = sheet.rows[1:]
    else:
        names = [str(place) for place in range(len(sheet.rows[0]))]
        body = sheet.rows
    _check_names(names)
    columns = {}
    for place, name in enumerate(names):
        columns[name] = _convert_column([row[place] for row in body])
    return _serialise(pa.Table.from_pandas(pd.DataFrame(columns).infer_objects()))


def _convert_column(cells: list[Any]) -> Any:
    """Convert a sheet's column to an array for pandas. Cells of mixed types all become text."""
    import pandas as pd

    # An empty cell is missing, unless it was written as "", which is empty text.
    cells = [None if cell == "" and not isinstance(cell, Quoted) else cell for cell in cells]
    types = {str if type(cell) is Quoted else type(cell) for cell in cells if cell is not None}
    if not types:
        return np.full(len(cells), np.nan)
    are_all_numbers = all(issubclass(kind, NumberText | int | float) for kind in types)
    if are_all_numbers and bool not in types:  # Python counts a bool as an int
        return _convert_numbers(cells)
    column = pd.Series(cells, dtype=object)
    if len(types) > 1 or types == {str}:
        return column.map(str, na_action="ignore")
    return column


def _convert_numbers(cells: list[Any]) -> Any:
    """Convert numbers and None to the first of integers, floats and text that keeps every digit."""
    import pandas as pd

    texts = [None if cell is None else str(cell) for cell in cells]
    numbers = [text for text in texts if text is not None]
    if all(number.lstrip("+-").isdecimal() for number in numbers):
        integers = [None if text is None else int(text) for text in texts]
        with suppress(OverflowError, TypeError):  # some are too long for 64 bits
            return pd.array(integers, "Int64" if None in integers else "int64")
    if all(not Decimal(number).is_finite() or fits_a_float(number) for number in numbers):
        return np.array(texts, float)
    return pd.Series(texts, dtype=object)


def _check_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"Parquet cannot hold two columns named {name!r}")


def _serialise(arrow_table: Any) -> bytes:
    _check_names(arrow_table.column_names)
    buffer = io.BytesIO()
    import_parquet_library().write_table(arrow_table, buffer)
    return buffer.getvalue()
