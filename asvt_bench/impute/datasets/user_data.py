"""Makes a data set of a plug-in: a file, or a function that returns a matrix or a frame."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from asvt_bench.auto.models.holes import SPARSE
from asvt_bench.errors import InputError
from asvt_bench.impute import files
from asvt_bench.impute.datasets.catalogue import PANEL, RATINGS, SERIES, TABLE, Dataset
from asvt_bench.impute.fill.table import with_axes
from asvt_bench.impute.tables.observations import observe
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.plugins.plugin import Plugin, PluginError
from asvt_bench.plugins.user_code import edition_named
from asvt_bench.validation import Count, Several, listed, validate


@dataclass
class ReadingOptions:
    """The flags of `complete` that settle a file's layout."""

    layout: Literal["grid", "triplets"]
    header: bool
    label_columns: Count
    skip: Count
    delimiter: str
    decimal: Literal["point", "comma"]
    encoding: str
    name: str
    missing: Several[Any]
    columns: Several[Any]
    text: Several[Any]
    numbers: Several[Any]
    panel: Several[Any]


def _read(plugin: Plugin) -> TypedTable:
    edition_named(plugin.edition).note_files([plugin.path])
    validate(ReadingOptions, options := dict(plugin.options), "option")
    for key in options.keys() & {"missing", "columns", "text", "numbers", "panel"}:
        options[key] = tuple(map(str, listed(options[key])))
    return files.read(plugin.path, files.Options.from_words(**options)).typed


def _of_table(table: TypedTable, declared: dict[str, Any]) -> Dataset:
    """Its numbers. Unless it says what kind it is, its time stamps and its holes do."""
    observed = with_axes(observe(table, warns=False), table)
    if min(observed.A.shape) < 2:
        raise InputError("it needs at least two rows and two columns of numbers")
    matrix = observed.dense()[np.ix_(observed.has_row, observed.has_col)]
    rows, cols = axes = observed.own_axes()
    in_time = bool(rows.ordered) and rows.units is None
    kind = RATINGS if observed.A.gain < SPARSE else TABLE
    kind = declared.get("kind", SERIES if in_time else PANEL if cols.ordered else kind)
    turned = kind == SERIES or (kind == PANEL and in_time)  # the holes and peers run along rows
    dataset = Dataset(kind, "", lambda: matrix.T if turned else matrix, time_in_rows=turned)
    return replace(dataset, axes=axes, **declared)


@lru_cache(maxsize=2)
def dataset_of(plugin: Plugin) -> Dataset:
    if not plugin.file:
        plugin.check_call(())
    try:
        data = _read(plugin) if plugin.file else plugin()
        return data if isinstance(data, Dataset) else _of_table(table_of(data), plugin.needs)
    except InputError as error:
        raise error if isinstance(error, PluginError) else plugin.fault(error) from None
