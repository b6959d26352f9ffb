"""Name rows, columns and cells in messages, by the labels that the user knows them by."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Labels = tuple[Sequence[Any], Sequence[Any]]
"""The labels of a matrix's rows, and those of its columns."""

_MOST_LISTED = 10  # items in one message: a longer run is given by its ends, and the rest counted


def format_label(label: Any) -> str:
    """Format a label as Python would, but without the wrapper of a NumPy scalar."""
    if isinstance(label, np.generic):
        label = label.item()
    return repr(label)


def format_cell_position(labels: Labels, row: int, col: int) -> str:
    """Name the cell at this position, as in "row 3, column 'age'"."""
    row_labels, col_labels = labels
    return f"row {format_label(row_labels[row])}, column {format_label(col_labels[col])}"


def format_count(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 cell" or "1,200 cells"."""
    plural = "" if count == 1 else "s"
    return f"{count:,} {noun}{plural}"


def format_label_list(noun: str, labels: Sequence[Any], places: np.ndarray) -> str:
    """List some rows or columns by their labels, as in "rows 3, 20 to 59 and 7 more".

    `noun` is "row" or "column", and `places` are ascending positions in `labels`.
    """
    items = []  # each is a long run of consecutive places, or a single place
    for run in np.split(places, 1 + np.flatnonzero(np.diff(places) > 1)):
        if len(run) > _MOST_LISTED:
            items.append(run)
        else:
            items.extend(run.reshape(-1, 1))

    names = []
    for item in items[:_MOST_LISTED]:
        name = format_label(labels[int(item[0])])
        if len(item) > 1:
            name += f" to {format_label(labels[int(item[-1])])}"
        names.append(name)

    plural = "s" if len(places) > 1 else ""
    text = f"{noun}{plural} {', '.join(names)}"
    n_unlisted = sum(len(item) for item in items[_MOST_LISTED:])
    if n_unlisted:
        text += f" and {n_unlisted:,} more"
    return text
