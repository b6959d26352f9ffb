"""Read and fill Arrow columns, as PyArrow's tables, Parquet files and some pandas frames hold them.

PyArrow is optional, so each function imports it only when it is called.
"""

import json
from typing import Any

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.fills import Fill
from asvt_bench.impute.tables.storage import DECIMAL128_DIGITS, Decimals

_PLAIN_TYPE_OF_VIEW = {"string_view": "large_string", "binary_view": "large_binary"}


def read_arrow_column(name: Any, column: Any) -> Cells:
    """Read an Arrow column, with what its type says about it."""
    import pyarrow as pa

    arrow_type = column.type
    if pa.types.is_dictionary(arrow_type):
        decoded = read_arrow_column(name, column.cast(arrow_type.value_type))
        return Cells.from_kind(name, decoded.values, decoded.missing, Kind.LEVELS)

    missing = column.is_null().to_numpy(zero_copy_only=False)
    if pa.types.is_floating(arrow_type) or pa.types.is_integer(arrow_type):
        if pa.types.is_integer(arrow_type):
            column = column.fill_null(0)  # with a null, NumPy would get floats
        values = column.to_numpy()
        numbers = np.where(missing, np.nan, values.astype(float))
        return Cells.from_numbers(name, values, numbers, values.dtype)

    is_compound = pa.types.is_nested(arrow_type) or pa.types.is_interval(arrow_type)
    if is_compound or isinstance(arrow_type, pa.BaseExtensionType):
        return Cells.from_kind(name, [None] * len(missing), missing, Kind.NESTED)
    if pa.types.is_temporal(arrow_type):  # Python's own times would cut nanoseconds
        ticks = column.cast(f"int{arrow_type.bit_width}").cast(pa.string())
        return Cells.from_kind(name, ticks.to_pylist(), missing, Kind.TIMES)

    storage = None
    if pa.types.is_decimal(arrow_type):
        storage = Decimals(arrow_type.precision, arrow_type.scale)
    return Cells.from_objects(name, column.to_pylist(), missing, storage)


def take_rows(column: Any, rows: Any) -> Any:
    """Select rows as `column.take` does, and also from views of text or bytes, which it cannot."""
    plain_type = _PLAIN_TYPE_OF_VIEW.get(str(column.type))
    if plain_type is None:
        return column.take(rows)
    return column.cast(plain_type).take(rows).cast(column.type)


def fill_arrow_column(column: Any, fill: Fill) -> Any:
    """Copy a column with the fill in its missing cells, in a wider type if the fill has one."""
    import pyarrow as pa

    new_values = _convert_fill(column, fill)
    # The safe cast refuses all large whole numbers, also those that a float holds.
    old_values = column.cast(new_values.type, safe=False)
    old_then_new = pa.chunked_array([*old_values.chunks, new_values])
    return take_rows(old_then_new, fill.make_merge_index(len(column)))


def _convert_fill(column: Any, fill: Fill) -> Any:
    """Convert a fill's values to an Arrow array of the type that the filled column will have."""
    import pyarrow as pa

    if fill.rows_to_copy is not None:
        return take_rows(column, fill.rows_to_copy).combine_chunks()
    storage = fill.storage
    keeps_type = storage is fill.column.storage and not pa.types.is_null(column.type)
    if keeps_type:
        # The cast restores whether a dictionary is ordered.
        return pa.array(fill.values, column.type).cast(column.type)
    if isinstance(storage, Decimals):
        decimal_type = pa.decimal128 if storage.digits <= DECIMAL128_DIGITS else pa.decimal256
        return pa.array(fill.values, decimal_type(storage.digits, storage.scale))
    return pa.array(fill.values)


def replace_pandas_metadata(table: Any, notes: dict[str, Any]) -> Any:
    """Replace the metadata from which pandas restores a table's index, names and types."""
    return table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(notes)})


def replace_column(table: Any, place: int, column: Any) -> Any:
    """Replace one column of a table.

    A new type is entered in pandas' metadata too, or pandas would cast the column back.
    """
    import pyarrow as pa

    old_field = table.field(place)
    table = table.set_column(place, old_field.with_type(column.type), column)
    if old_field.type == column.type:
        return table
    metadata = table.schema.pandas_metadata
    if not metadata:
        return table

    for entry in metadata["columns"]:
        if entry.get("field_name") != old_field.name:
            continue
        if pa.types.is_floating(column.type):
            is_nullable = entry["numpy_type"][0].isupper()  # as Int64 is, and int64 is not
            entry["pandas_type"] = "float64"
            entry["numpy_type"] = "Float64" if is_nullable else "float64"
            entry["metadata"] = None
        else:
            entry["numpy_type"] = "object"
    return replace_pandas_metadata(table, metadata)
