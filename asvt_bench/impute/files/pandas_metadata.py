"""Read, and keep true, the metadata from which pandas restores a frame that it saved as Parquet.

The metadata is a dictionary in the Arrow table's schema, with these keys among others:

- "index_columns": for each level of the index, the name of the column that stores it. A range
  is not stored, and has a dictionary of its name, start, stop and step instead.
- "columns": for each stored column, its "field_name" in Arrow, its "name" in pandas, and its type.
- "column_indexes": for each level of the columns' names, the type that pandas reads them as.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.impute.tables.arrow import replace_pandas_metadata

_TYPES_THAT_HOLD_TEXT = ("unicode", "string", "mixed-integer")  # for a level of the columns' names


class FileColumn(NamedTuple):
    """A column of a Parquet file, or a level of its index."""

    name: str
    values: Any
    """An Arrow chunked array."""
    stored_place: int | None
    """Its index in the Arrow table. None for a range index, which is not stored."""


def register_types() -> None:
    """Make pandas tell Arrow of its periods and intervals, which otherwise read as numbers.

    pandas does so the first time that one is converted.
    """
    import pandas as pd
    import pyarrow as pa

    pa.array(pd.period_range("2000", periods=1, freq="D").array)


def _read_metadata(arrow_table: Any) -> dict[str, Any]:
    """Return a copy of the metadata, which is empty if pandas did not write the file."""
    metadata = arrow_table.schema.pandas_metadata
    return {} if metadata is None else metadata


def list_columns(arrow_table: Any) -> list[FileColumn]:
    """List the columns in the order in which pandas shows them: first the index, then the rest."""
    import pyarrow as pa

    metadata = _read_metadata(arrow_table)
    field_names = arrow_table.column_names
    pandas_names = {entry.get("field_name"): entry["name"] for entry in metadata.get("columns", ())}
    columns = []
    for level in metadata.get("index_columns", ()):
        if isinstance(level, str):
            if level in field_names:
                name = _name_as_text(pandas_names.get(level))
                columns.append(FileColumn(name, arrow_table[level], field_names.index(level)))
        elif _is_informative_range(level, len(arrow_table)):
            labels = pa.chunked_array([np.arange(level["start"], level["stop"], level["step"])])
            columns.append(FileColumn(_name_as_text(level["name"]), labels, stored_place=None))
    index_places = {column.stored_place for column in columns}
    for place, name in enumerate(field_names):
        if place not in index_places:
            columns.append(FileColumn(name, arrow_table[place], place))
    return columns


def _name_as_text(name: Any) -> str:
    return "" if name is None else str(name)


def _is_informative_range(level: dict[str, Any], row_count: int) -> bool:
    """Tell whether a range index fits the table, and does more than count its rows from 0."""
    labels = range(level["start"], level["stop"], level["step"])
    if len(labels) != row_count:
        return False
    return labels != range(row_count) or level["name"] is not None


def count_index_columns(arrow_table: Any, columns: Sequence[FileColumn]) -> int:
    """Count how many of the `columns`, as `list_columns` gives them, are levels of the index."""
    levels = _read_metadata(arrow_table).get("index_columns", ())
    field_names = arrow_table.column_names
    places = [column.stored_place for column in columns]
    return sum(1 for place in places if place is None or field_names[place] in levels)


def update_for_added_rows(arrow_table: Any) -> Any:
    """Let a range index run on to the last row, and keep integers that now have nulls whole."""
    metadata = _read_metadata(arrow_table)
    if not metadata:
        return arrow_table
    for level in metadata["index_columns"]:
        if isinstance(level, dict):
            level["stop"] = level["start"] + level["step"] * len(arrow_table)
    for entry in metadata["columns"]:
        name = entry.get("field_name")
        dtype = entry["numpy_type"]
        is_stored_integer = dtype.startswith(("int", "uint")) and name in arrow_table.column_names
        if is_stored_integer and arrow_table[name].null_count > 0:
            # pandas' nullable types have capitals: int8 becomes Int8, and uint8 becomes UInt8.
            entry["numpy_type"] = dtype.replace("u", "U").replace("i", "I", 1)
    return replace_pandas_metadata(arrow_table, metadata)


def append_bound_column(
    arrow_table: Any, values: Any, *, name: str, side: str, bounded_place: int | None
) -> Any:
    """Append a column of lower or upper bounds, so that pandas can still restore all the names.

    `bounded_place` is the Arrow table's column that it bounds, or None in a long table. If the
    columns' names have several levels, `name` gives way to a tuple like that column's.
    """
    metadata = _read_metadata(arrow_table)
    if not metadata.get("column_indexes"):
        return arrow_table.append_column(name, values)
    name_levels = metadata["column_indexes"]
    is_multilevel = len(name_levels) > 1
    index_levels = metadata["index_columns"]
    entries = [
        entry for entry in metadata["columns"] if entry.get("field_name") not in index_levels
    ]
    labels = arrow_table[:0].to_pandas().columns.tolist()
    label_of_field = {
        entry["field_name"]: label for entry, label in zip(entries, labels, strict=True)
    }
    if is_multilevel and bounded_place is None:
        name = _spell_tuple(labels[0][:-1], side)
    elif is_multilevel:
        label = label_of_field[arrow_table.column_names[bounded_place]]
        name = _spell_tuple(label[:-1], f"{label[-1]}_{side}")

    # pandas reads each level of the names as one type, and the last must now admit text.
    if name_levels[-1]["pandas_type"] not in _TYPES_THAT_HOLD_TEXT:
        _keep_numeric_names(entries, labels, is_multilevel=is_multilevel)
        name_levels[-1].update(pandas_type="mixed-integer", numpy_type="object", metadata=None)
    metadata["columns"].append(
        {
            "name": name,
            "field_name": name,
            "pandas_type": "float64",
            "numpy_type": "float64",
            "metadata": None,
        }
    )
    return replace_pandas_metadata(arrow_table.append_column(name, values), metadata)


def _spell_tuple(upper_levels: Sequence[Any], last_level: Any) -> str:
    """Spell a column's name of several levels as the metadata does: as the text of a tuple."""
    upper_texts = [str(level) for level in upper_levels]
    return str((*upper_texts, last_level))


def _keep_numeric_names(
    entries: Sequence[dict[str, Any]], labels: Sequence[Any], *, is_multilevel: bool
) -> None:
    """Write names that are numbers into their `entries` as numbers, to survive beside text.

    Names of any other type, such as dates, cannot be kept, and get a warning.
    """
    last_levels = [label[-1] for label in labels] if is_multilevel else labels
    if not all(isinstance(level, int | float) for level in last_levels):
        warnings.warn("beside the bounds' names, the columns' own become text", stacklevel=2)
        return
    for entry, label in zip(entries, labels, strict=True):
        entry["name"] = _spell_tuple(label[:-1], label[-1]) if is_multilevel else label
