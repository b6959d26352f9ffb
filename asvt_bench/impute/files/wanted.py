"""The list of row,column pairs that `--at` asks to predict, and the triplets that answer it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.files.changes import SIDES
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.files.numbers import is_word
from asvt_bench.impute.files.sheet import (
    Dialect,
    NumberText,
    Sheet,
    are_blank,
    as_label,
    is_blank,
    simplify_name,
)
from asvt_bench.impute.files.writing import format_estimate

_UNKNOWN = -1  # the position of a label that the data lacks


@dataclass(frozen=True)
class WantedPairs:
    """The pairs to predict."""

    header: list[str]
    """The answer's names for the row, the column and the value."""
    pairs: list[list[Any]]
    """The labels, as the list has them."""
    rows: np.ndarray
    """Each pair's row in the matrix, or -1 for a label that the data lacks."""
    cols: np.ndarray
    """Each pair's column, likewise."""
    dialect: Dialect | None = None
    """That of the list, whose labels the answer repeats."""

    def make_answer_sheet(self, *columns: np.ndarray, observed_values: Sequence[Any]) -> Sheet:
        """Return a sheet with a line for each pair: its labels, its estimate and any bounds.

        `columns` are the estimates and then, optionally, the lower and the upper bounds.
        `observed_values` has None for a missing pair. Any other value is written exactly, in place
        of the estimate and its bounds.
        """
        bound_count = len(columns) - 1
        rows: list[list[Any]] = [[*self.header, *SIDES[:bound_count]]]
        values_by_pair = zip(*[column.tolist() for column in columns], strict=True)
        for pair, observed, values in zip(self.pairs, observed_values, values_by_pair, strict=True):
            if observed is None:
                cells = [format_estimate(value) for value in values]
            else:
                cells = [NumberText(observed)] * len(values)
            rows.append(pair + cells)
        return Sheet(rows, dialect=Dialect() if self.dialect is None else self.dialect)


def list_stored_pairs(array_file: MatrixFile, source: MatrixFile) -> Sheet:
    """List the cells that an array holds as pairs of labels. Test sets often come as arrays."""
    if scipy.sparse.issparse(array_file.data):
        rows, cols = array_file.data.tocoo().coords
    else:
        rows, cols = np.nonzero(~np.isnan(array_file.data))
    source_is_array = isinstance(source.labels[0], range)
    if source_is_array and array_file.data.shape == source.data.shape:
        row_labels, column_labels = source.labels  # formats differ in counting from 0 or from 1
    else:
        row_labels, column_labels = array_file.labels
    pairs = [
        [NumberText(row_labels[row]), NumberText(column_labels[col])]
        for row, col in zip(rows.tolist(), cols.tolist(), strict=True)
    ]
    return Sheet(pairs)


def locate_pairs(sheet: Sheet, source: MatrixFile, *, allow_new_labels: bool) -> WantedPairs:
    """Find a sheet's pairs of labels in the matrix of `source`.

    Labels that the data lacks get a warning, unless the caller can predict for them and says so
    with `allow_new_labels`. A list that has nothing to do with the data is refused.
    """
    lines = [row for row in sheet.rows if not are_blank(row)]
    if not lines:
        raise InputError("it lists no pairs")
    row_place, column_place, has_header = _find_pair_columns(lines[0], source)
    pairs = [_read_pair(line, row_place, column_place) for line in lines]
    rows = _find_positions([pair[0] for pair in pairs], source.labels[0])
    cols = _find_positions([pair[1] for pair in pairs], source.labels[1])

    first_pair_is_unknown = rows[0] == _UNKNOWN and cols[0] == _UNKNOWN
    if first_pair_is_unknown and all(is_word(cell) for cell in pairs[0]):
        has_header = True  # two words that label nothing in the data are the list's own headings
    header = list(source.long_names)
    if has_header:
        header[:2] = [as_label(cell) for cell in pairs[0]]
        pairs = pairs[1:]
        rows = rows[1:]
        cols = cols[1:]
    if not pairs:
        raise InputError("it lists no pairs")

    wanted = WantedPairs(header, pairs, rows, cols, sheet.dialect)
    has_known_label = (rows != _UNKNOWN).any() or (cols != _UNKNOWN).any()
    if not (allow_new_labels and has_known_label):
        _report_unknown_pairs(wanted, source)
    return wanted


def _read_pair(line: list[Any], row_place: int, column_place: int) -> list[Any]:
    """Take a row's label and a column's label from these two places in a line of the list."""
    if len(line) <= max(row_place, column_place):
        raise InputError(f"each line needs a row and a column, and one has only {line}")
    return [line[row_place], line[column_place]]


def _find_pair_columns(first_line: Sequence[Any], source: MatrixFile) -> tuple[int, int, bool]:
    """Return the two columns that hold the pairs, and whether the first line is surely a header.

    They are those that bear the data's own names, or else the first two after any index.
    """
    names = [simplify_name(cell) for cell in first_line]
    row_name = simplify_name(source.long_names[0])
    column_name = simplify_name(source.long_names[1])
    if row_name in names and column_name in names:
        return names.index(row_name), names.index(column_name), True
    if is_blank(first_line[0]):  # the corner above an index
        return 1, 2, True
    return 0, 1, False


def _find_positions(cells: Sequence[Any], labels: Sequence[Any]) -> np.ndarray:
    """Return each cell's index among `labels`, or -1. The cell 7.0 also finds the label 7."""
    position_of_label = {as_label(label): position for position, label in enumerate(labels)}
    if len(position_of_label) < len(labels):
        raise InputError("the data's labels repeat, so a pair does not name one cell")
    position_of_cell = {}
    for cell in set(cells):
        label = as_label(cell)
        if label not in position_of_label:
            label = re.sub(r"\.0*$", "", label)
        position_of_cell[cell] = position_of_label.get(label, _UNKNOWN)
    return np.array([position_of_cell[cell] for cell in cells], np.intp)


def _report_unknown_pairs(wanted: WantedPairs, source: MatrixFile) -> None:
    """Warn of pairs with a label that the data lacks, and refuse a list of nothing else."""
    is_unknown = (wanted.rows == _UNKNOWN) | (wanted.cols == _UNKNOWN)
    if not is_unknown.any():
        return
    example = wanted.pairs[is_unknown.argmax()]
    if is_unknown.all():
        first_labels = [as_label(labels[0]) for labels in source.labels]
        raise InputError(
            f"none of its pairs, such as {example}, is in the data, "
            f"which begins with {first_labels}"
        )
    message = (
        f"{is_unknown.sum():,} of the pairs, such as {example}, name a row or column that the "
        "data lacks: left blank"
    )
    if scipy.sparse.issparse(source.data):
        message += " (--empty-lines levels fills them)"
    warnings.warn(message, stacklevel=2)
