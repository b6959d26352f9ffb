"""Build a sparse matrix from a long table, whose every line is a row key, a column key and a value.

Lines that hold totals are left out. Both the usual reader and the bulk reader end here.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.files.identifiers import sort_identifiers
from asvt_bench.impute.files.limits import MAX_CELLS, check_shape
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.sheet import as_label, is_blank
from asvt_bench.impute.files.totals import find_total_rows, is_total_name
from asvt_bench.impute.tables.arrays import to_canonical_csr
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.spelling import describe_spelling_variants


class KeyColumn(NamedTuple):
    """One of a long table's two keys, factorised: line n holds `distinct[codes[n]]`."""

    distinct: Sequence[Any]
    codes: np.ndarray

    @classmethod
    def from_cells(cls, cells: Sequence[Any]) -> "KeyColumn":
        code_of_label: dict[str, int] = {}
        codes = [code_of_label.setdefault(as_label(cell), len(code_of_label)) for cell in cells]
        return cls(list(code_of_label), np.array(codes))

    def select(self, is_kept: np.ndarray) -> "KeyColumn":
        """Return only the lines that the mask marks, and only the keys that they use."""
        used_codes, new_codes = np.unique(self.codes[is_kept], return_inverse=True)
        return KeyColumn([self.distinct[code] for code in used_codes], new_codes)

    def blank_codes(self) -> list[int]:
        return [code for code, cell in enumerate(self.distinct) if is_blank(cell)]


class LongMatrix(NamedTuple):
    """A long table as a sparse matrix."""

    data: Any
    labels: Labels
    positions: tuple[np.ndarray, np.ndarray]
    """The matrix row and column of each line."""


def _mark_totals(key: KeyColumn, other_key: KeyColumn, values: np.ndarray) -> np.ndarray:
    """Mark the lines whose `key` is a word such as "Total", and that really are totals.

    They are if their other key is blank, or if their numbers add the others up.
    """
    names = [str(cell) for cell in key.distinct]
    total_codes = [code for code, name in enumerate(names) if is_total_name(name)]
    if not total_codes:
        return np.zeros(len(values), bool)
    lacks_other_key = np.isin(other_key.codes, other_key.blank_codes())
    is_total = np.isin(key.codes, total_codes) & lacks_other_key
    if len(names) * len(other_key.distinct) <= MAX_CELLS:
        grid = np.full((len(names), len(other_key.distinct)), np.nan)
        grid[key.codes, other_key.codes] = values
        confirmed_codes = np.intersect1d(find_total_rows(grid, names), total_codes)
        is_total |= np.isin(key.codes, confirmed_codes)
    return is_total


def drop_totals(
    keys: Sequence[KeyColumn], values: np.ndarray, name_line: Callable[[int], str]
) -> tuple[list[KeyColumn], np.ndarray]:
    """Leave out the lines of totals, with a warning, and refuse any other line with a blank key.

    `keys` are the row key and the column key. `name_line` turns a line's index into words for a
    message, such as "row 12". Return the keys of the lines that stay, and a mask of those lines.
    """
    row_key, column_key = keys
    is_total = _mark_totals(row_key, column_key, values) | _mark_totals(column_key, row_key, values)
    is_kept = ~is_total
    if is_total.any():
        total_lines = np.flatnonzero(is_total)
        subject = name_line(total_lines[0])
        if len(total_lines) > 1:
            finding = f"{subject} and {len(total_lines) - 1:,} more hold totals"
        else:
            finding = f"{subject} holds totals"
        warnings.warn(f"{finding}: kept out of the fit", stacklevel=2)
        keys = [key.select(is_kept) for key in keys]
    for key in keys:
        blank_codes = key.blank_codes()
        if not blank_codes:
            continue
        lacks_key = np.isin(key.codes, blank_codes)
        if lacks_key.any():
            line = name_line(np.flatnonzero(is_kept)[lacks_key.argmax()])
            raise InputError(f"{line} does not say which row and column its value is in")
    return list(keys), is_kept


def _lay_out_axis(key: KeyColumn, title: str) -> tuple[list[str], np.ndarray]:
    """Return the ordered labels of the matrix's rows or columns, and each line's index among them.

    `title` is the key's name in the header. Labels that may be two spellings of one get a warning.
    """
    texts = [as_label(cell) for cell in key.distinct]
    labels = sort_identifiers(list(dict.fromkeys(texts)), title)
    spelling_note = describe_spelling_variants(labels, repr(title))
    if spelling_note:
        warnings.warn(spelling_note, stacklevel=2)
    index_of_label = {label: index for index, label in enumerate(labels)}
    index_of_code = np.array([index_of_label[text] for text in texts], np.int32)
    return labels, index_of_code[key.codes]


def build_matrix(
    keys: Sequence[KeyColumn], values: np.ndarray, titles: Sequence[str], options: Options
) -> LongMatrix:
    """Put each line's value where its two keys say. `titles` are the names of the columns."""
    row_labels, rows = _lay_out_axis(keys[0], titles[0])
    column_labels, cols = _lay_out_axis(keys[1], titles[1])
    labels = (row_labels, column_labels)
    shape = (len(row_labels), len(column_labels))
    check_shape(shape, stored=len(values) if options.stays_sparse else None)
    entries = scipy.sparse.coo_array((values, (rows, cols)), shape)
    return LongMatrix(to_canonical_csr(entries, labels), labels, (rows, cols))
