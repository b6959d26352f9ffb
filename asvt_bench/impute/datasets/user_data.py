"""Loads the data set that a plug-in names: a file, or a function that gives a matrix or a frame."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from asvt_bench.auto.models.folds import SPARSE_SHARE
from asvt_bench.errors import InputError
from asvt_bench.impute import files
from asvt_bench.impute.datasets.dataset import PANEL, RATINGS, SERIES, TABLE, Dataset
from asvt_bench.impute.fill.table import attach_axes
from asvt_bench.impute.tables.observations import observe
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.plugins.plugin import Plugin, PluginError
from asvt_bench.plugins.user_code import get_edition
from asvt_bench.validation import Count, Several, as_list, validate

_LIST_OPTIONS = ("missing", "columns", "text", "numbers", "panel")


@dataclass
class ReadingOptions:
    """The options that a data file may have: the flags of `complete` that settle its layout."""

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


@lru_cache(maxsize=2)
def load_dataset(plugin: Plugin) -> Dataset:
    """Load a user's data set, or a built-in one. Any refusal names the plug-in."""
    if not plugin.file:
        plugin.check_call(())
    try:
        data = _read_file(plugin) if plugin.file else plugin()
        if isinstance(data, Dataset):
            return data
        return _convert_table(to_typed_table(data), plugin.needs)
    except PluginError:
        raise
    except InputError as error:
        raise plugin.make_fault(error) from None


def _read_file(plugin: Plugin) -> TypedTable:
    get_edition(plugin.edition).note_files([plugin.path])
    options = dict(plugin.options)
    validate(ReadingOptions, options, "option")
    for key in _LIST_OPTIONS:
        if key in options:
            options[key] = tuple(str(value) for value in as_list(options[key]))
    return files.read(plugin.path, files.Options.from_words(**options)).typed


def _convert_table(table: TypedTable, declared: dict[str, Any]) -> Dataset:
    """Make a data set of a table's numbers. `declared` has the fields that the user has set.

    Unless its kind is declared, its time stamps and its share of seen entries decide that.
    """
    observed = attach_axes(observe(table, warns=False), table)
    if min(observed.A.shape) < 2:
        raise InputError("it needs at least two rows and two columns of numbers")
    matrix = observed.dense()[np.ix_(observed.has_row, observed.has_col)]
    row_axis, column_axis = observed.fitted_axes()
    rows_are_times = bool(row_axis.ordered) and row_axis.units is None
    if "kind" in declared:
        kind = declared["kind"]
    elif rows_are_times:
        kind = SERIES
    elif column_axis.ordered:
        kind = PANEL
    elif observed.A.gain < SPARSE_SHARE:
        kind = RATINGS
    else:
        kind = TABLE

    # The patterns of missing entries, and the peers, take time to run along each row.
    time_in_rows = kind == SERIES or (kind == PANEL and rows_are_times)
    if time_in_rows:
        matrix = matrix.T
    axes = (row_axis, column_axis)
    dataset = Dataset(kind, "", lambda: matrix, time_in_rows=time_in_rows, axes=axes)
    return replace(dataset, **declared)
