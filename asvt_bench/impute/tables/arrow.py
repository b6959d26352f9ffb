"""Arrow columns, as PyArrow's tables, Parquet files and some of pandas' frames hold them."""

import json
from typing import Any

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.storage import Decimals
from asvt_bench.impute.tables.table import Fill

_DECIMAL128_DIGITS = 38


def cells(name: Any, column: Any) -> Cells:
    import pyarrow as pa

    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        plain = cells(name, column.cast(kind.value_type))
        return Cells.of_kind(name, plain.values, plain.gaps, Kind.LEVELS)
    gaps = column.is_null().to_numpy(zero_copy_only=False)
    if types.is_floating(kind) or types.is_integer(kind):
        values = (column.fill_null(0) if types.is_integer(kind) else column).to_numpy()
        numbers = np.where(gaps, np.nan, values.astype(float))
        return Cells.of_numbers(name, values, numbers, values.dtype)
    if types.is_nested(kind) or types.is_interval(kind) or isinstance(kind, pa.BaseExtensionType):
        return Cells.of_kind(name, [None] * len(gaps), gaps, Kind.NESTED)
    if types.is_temporal(kind):  # Python's own times would cut nanoseconds
        ticks = column.cast(f"int{kind.bit_width}").cast(pa.string())
        return Cells.of_kind(name, ticks.to_pylist(), gaps, Kind.TIMES)
    decimals = Decimals(kind.precision, kind.scale) if types.is_decimal(kind) else None
    return Cells.of_objects(name, column.to_pylist(), gaps, decimals)


def taken(column: Any, lines: Any) -> Any:
    """`take`, also for the views of text and bytes, which it lacks."""
    plain = {"string_view": "large_string", "binary_view": "large_binary"}.get(str(column.type))
    return column.cast(plain).take(lines).cast(column.type) if plain else column.take(lines)


def _new_values(column: Any, fill: Fill) -> Any:
    import pyarrow as pa

    if fill.donors is not None:
        return taken(column, fill.donors).combine_chunks()
    if (own := fill.storage) is fill.column.storage and not pa.types.is_null(column.type):
        return pa.array(fill.values, column.type).cast(column.type)  # a dictionary's order too
    if isinstance(own, Decimals):
        wider = pa.decimal128 if own.digits <= _DECIMAL128_DIGITS else pa.decimal256
        return pa.array(fill.values, wider(own.digits, own.scale))
    return pa.array(fill.values)


def written(column: Any, fill: Fill) -> Any:
    import pyarrow as pa

    new = _new_values(column, fill)
    # The safe cast refuses all large whole numbers, also those that a float holds.
    both = pa.chunked_array([*column.cast(new.type, safe=False).chunks, new])
    return taken(both, fill.order(len(column)))


def with_pandas_notes(table: Any, notes: dict[str, Any]) -> Any:
    """They are what pandas restores its index, names and types from."""
    return table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(notes)})


def with_column(table: Any, place: int, column: Any) -> Any:
    """pandas is told of a new type too, or it would cast the column back."""
    import pyarrow as pa

    old = table.field(place)
    table = table.set_column(place, old.with_type(column.type), column)
    if old.type == column.type or not (notes := table.schema.pandas_metadata):
        return table
    for entry in notes["columns"]:
        if entry.get("field_name") == old.name:
            if pa.types.is_floating(column.type):
                own = "Float64" if entry["numpy_type"][0].isupper() else "float64"
                entry |= {"pandas_type": "float64", "numpy_type": own, "metadata": None}
            else:
                entry |= {"numpy_type": "object"}
    return with_pandas_notes(table, notes)
