"""Keeps true what pandas notes in a Parquet file to restore its index, names and types."""

import warnings
from typing import Any

import numpy as np

from asvt_bench.impute.tables.arrow import with_pandas_notes


def register_types() -> None:
    """pandas tells Arrow of its periods and intervals on first use. Else they read as numbers."""
    import pandas as pd
    import pyarrow as pa

    pa.array(pd.period_range("2000", periods=1, freq="D").array)


def index_first(table: Any) -> tuple[list[str], list[Any], list[int | None]]:
    """The names, the columns and their places in the table. A range is noted, but not stored."""
    import pyarrow as pa

    notes = table.schema.pandas_metadata or {}
    stored, found = table.column_names, []
    named = {entry.get("field_name"): entry["name"] for entry in notes.get("columns", ())}
    for index in notes.get("index_columns", ()):
        if isinstance(index, str):
            if index in stored:
                found.append((named.get(index), table[index], stored.index(index)))
        elif _is_telling(index, len(table)):
            labels = np.arange(index["start"], index["stop"], index["step"])
            found.append((index["name"], pa.chunked_array([labels]), None))
    places = {place for _, _, place in found}
    found += [(name, table[p], p) for p, name in enumerate(stored) if p not in places]
    names = ["" if name is None else str(name) for name, _, _ in found]
    return names, [column for _, column, _ in found], [place for _, _, place in found]


def _is_telling(index: dict[str, Any], length: int) -> bool:
    """Whether a range does more than count the rows."""
    labels = range(index["start"], index["stop"], index["step"])
    return len(labels) == length and (labels != range(length) or index["name"] is not None)


def index_width(table: Any, places: list[int | None]) -> int:
    index = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return sum(place is None or table.column_names[place] in index for place in places)


def lengthened(table: Any) -> Any:
    """After lines were added: a range runs on, and whole numbers beside a null stay whole."""
    if not (notes := table.schema.pandas_metadata):
        return table
    for index in notes["index_columns"]:
        if isinstance(index, dict):
            index["stop"] = index["start"] + index["step"] * len(table)
    for entry in notes["columns"]:
        name, own = entry.get("field_name"), entry["numpy_type"]
        if (
            own.startswith(("int", "uint"))
            and name in table.column_names
            and table[name].null_count
        ):
            entry["numpy_type"] = own.replace("u", "U").replace("i", "I", 1)
    return with_pandas_notes(table, notes)


def with_new_column(table: Any, after: int | None, name: str, side: str, values: Any) -> Any:
    """A bound of the column at `after`. pandas reads each level of the names as one type."""
    notes = table.schema.pandas_metadata
    if not notes or not notes.get("column_indexes"):
        return table.append_column(name, values)
    levels, index = notes["column_indexes"], notes["index_columns"]
    entries = [entry for entry in notes["columns"] if entry.get("field_name") not in index]
    labels = table[:0].to_pandas().columns.tolist()
    own = dict(zip((entry["field_name"] for entry in entries), labels, strict=True))
    if len(levels) > 1:
        *upper, last = labels[0] if after is None else own[table.column_names[after]]
        name = str((*map(str, upper), side if after is None else f"{last}_{side}"))
    if levels[-1]["pandas_type"] not in ("unicode", "string", "mixed-integer"):
        lasts = [label[-1] if len(levels) > 1 else label for label in labels]
        if all(isinstance(last, int | float) for last in lasts):
            for entry, label in zip(entries, labels, strict=True):
                entry["name"] = (
                    str((*map(str, label[:-1]), label[-1])) if len(levels) > 1 else label
                )
        else:
            warnings.warn("beside the bounds' names, the columns' own become text", stacklevel=2)
        levels[-1] |= {"pandas_type": "mixed-integer", "numpy_type": "object", "metadata": None}
    entry = {"name": name, "field_name": name, "pandas_type": "float64", "numpy_type": "float64"}
    notes["columns"].append(entry | {"metadata": None})
    return with_pandas_notes(table.append_column(name, values), notes)
