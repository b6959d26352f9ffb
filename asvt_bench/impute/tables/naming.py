"""Names rows, columns and cells as the user knows them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Labels = tuple[Sequence[Any], Sequence[Any]]
_LISTED = 10


def label_name(label: Any) -> str:
    return repr(label.item() if isinstance(label, np.generic) else label)


def cell_name(labels: Labels, row: int, col: int) -> str:
    return f"row {label_name(labels[0][row])}, column {label_name(labels[1][col])}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def listing(kind: str, labels: Sequence[Any], places: np.ndarray) -> str:
    """Such as "rows 3, 20 to 59 and 7 more"."""
    runs = np.split(places, 1 + np.flatnonzero(np.diff(places) > 1))
    runs = [part for run in runs for part in ([run] if len(run) > _LISTED else run[:, None])]
    ends = [[run[0], run[-1]] if len(run) > 1 else run for run in runs[:_LISTED]]
    names = ", ".join(" to ".join(label_name(labels[int(place)]) for place in end) for end in ends)
    more = sum(map(len, runs[_LISTED:]))
    return f"{kind}{'s' * (len(places) > 1)} {names}" + f" and {more:,} more" * bool(more)
