"""The list of row,column pairs to predict, and the triplets that answer it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.files import extent
from asvt_bench.impute.files.long import plain
from asvt_bench.impute.files.model import Dialect, MatrixFile, Number, Sheet
from asvt_bench.impute.files.numbers import is_blank, is_word, label
from asvt_bench.impute.files.writing import estimate


@dataclass(frozen=True)
class Wanted:
    header: list[str]
    pairs: list[list[Any]]
    rows: np.ndarray
    cols: np.ndarray
    """Positions in the matrix, or -1 for a label that it lacks."""
    dialect: Dialect | None = None
    """That of the list, whose labels the answer repeats."""

    def answered(self, *columns: np.ndarray, given: Sequence[Any] = ()) -> Sheet:
        """With the estimates, and then any bounds. `given` has None but for the observed cells."""
        exact = given or [None] * len(self.pairs)
        lines = zip(self.pairs, exact, *(column.tolist() for column in columns), strict=True)
        header = [*self.header, "lower", "upper"][: 2 + len(columns)]
        rows = [
            [*pair, *(estimate(value) if own is None else Number(own) for value in rest)]
            for pair, own, *rest in lines
        ]
        return Sheet([header, *rows], "", self.dialect or Dialect())


def _positions(cells: Sequence[Any], labels: Sequence[Any]) -> np.ndarray:
    places = {label(name): place for place, name in enumerate(labels)}
    if len(places) < len(labels):
        raise InputError("the data's labels repeat, so a pair does not name one cell")
    found = {
        c: places.get(label(c), places.get(re.sub(r"\.0*$", "", label(c)), -1)) for c in set(cells)
    }
    return np.array([found[cell] for cell in cells], np.intp)


def stored_pairs(matrix: MatrixFile, source: MatrixFile) -> Sheet:
    """The cells that a matrix holds, as a list of pairs. A test set often comes in that form."""
    if scipy.sparse.issparse(matrix.data):
        rows, cols = matrix.data.tocoo().coords
    else:
        rows, cols = np.nonzero(~np.isnan(matrix.data))
    if matrix.data.shape == source.data.shape and isinstance(source.labels[0], range):
        labels = source.labels  # formats differ in whether they count from 0 or from 1
    else:
        labels = matrix.labels
    cells = zip(rows.tolist(), cols.tolist(), strict=True)
    return Sheet([[Number(labels[0][i]), Number(labels[1][j])] for i, j in cells], "")


def wanted_in(sheet: Sheet, source: MatrixFile, admits: bool = False) -> Wanted:
    """The pairs are in the columns that bear the data's own names, or else in the first two."""
    if not (rows := [row for row in sheet.rows if not extent.is_empty(row)]):
        raise InputError("it lists no pairs")
    names, first = list(map(plain, rows[0])), int(is_blank(rows[0][0]))
    by_name = all(plain(name) in names for name in source.names[:2])
    keys = (
        [names.index(plain(name)) for name in source.names[:2]] if by_name else [first, first + 1]
    )
    for row in rows:
        if len(row) <= max(keys):
            raise InputError(f"each line needs a row and a column, and one has only {row}")
    pairs = [[row[key] for key in keys] for row in rows]
    i, j = (_positions([pair[side] for pair in pairs], source.labels[side]) for side in (0, 1))
    has_header = int(
        by_name or bool(first) or (max(i[0], j[0]) < 0 and all(map(is_word, pairs[0])))
    )
    header = [*(map(label, pairs[0]) if has_header else source.names[:2]), source.names[2]]
    pairs, i, j = pairs[has_header:], i[has_header:], j[has_header:]
    if not pairs:
        raise InputError("it lists no pairs")
    if (unknown := (i < 0) | (j < 0)).any() and not (admits and max(i.max(), j.max()) >= 0):
        shown, known = pairs[unknown.argmax()], [label(side[0]) for side in source.labels]
        if unknown.all():
            raise InputError(
                f"none of its pairs, such as {shown}, is in the data, which begins with {known}"
            )
        warnings.warn(
            f"{unknown.sum():,} of the pairs, such as {shown}, name a row or column that the "
            "data lacks: left blank"
            + " (--empty-lines levels fills them)"
            * scipy.sparse.issparse(source.data),
            stacklevel=2,
        )
    return Wanted(header, pairs, i, j, sheet.dialect)
