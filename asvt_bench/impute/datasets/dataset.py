"""What is known of a data set: its kind, its source, and how its entries may be hidden."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from asvt_bench.auto.axes import Axes

# The kinds of data. A kind decides which patterns of missing entries, and which peers, suit it.
TABLE = "table"  # cases by variables
PANEL = "panel"  # units by periods
RATINGS = "ratings"  # users by items
PICTURE = "picture"
DISTANCES = "distances"  # places by places
SERIES = "series"  # sites by times
LONG = "long"  # a panel with a row for each unit and period, and a column for each variable
SIMULATION = "simulated"

KEY_COLUMNS = ("id", "time")  # the first columns of a long panel, which are never hidden
KINDS_IN_DEVIATIONS = (TABLE, LONG)  # their columns have units of their own
USUAL_HIDDEN_SHARE = 0.2

_PATTERNS_BY_KIND = {
    TABLE: ("random", "dependent"),
    PANEL: ("random", "dropout", "runs"),
    SERIES: ("random", "runs"),
    LONG: ("random", "triples"),
}


class PublishedSplit(NamedTuple):
    """A published protocol's division of a matrix. Both parts have the matrix's shape."""

    seen: np.ndarray
    """What a method gets, with NaN elsewhere."""
    truth: np.ndarray
    """The values that are scored, with NaN elsewhere."""


@dataclass(frozen=True)
class Dataset:
    """A matrix of real or simulated data. In a panel or a series, time runs along each row."""

    kind: str
    credit: str
    load: Callable[[], np.ndarray]
    """Returns the matrix, with NaN for the entries that are missing from the data itself."""
    hidden: float = USUAL_HIDDEN_SHARE
    """The share of its entries that the random pattern hides."""
    published: Mapping[str, Callable[[], PublishedSplit]] = field(default_factory=dict)
    """The splits of its published protocol, by name. They take the place of our patterns."""
    files: tuple[str, ...] = ()
    """The files that must be fetched for it."""
    power: int = 2
    """Its errors are scored by their root mean square (2), or by their mean size (1)."""
    time_in_rows: bool = False
    """Whether its file has a row for each time. A solver gets it as the file has it."""
    set_aside: bool = False
    """Whether it was first run after the models were finished."""
    axes: Axes | None = None
    """What a user's file says of its rows and columns, such as their times."""
    draw: Callable[[np.random.Generator], np.ndarray] | None = None
    """For simulated data: draws the matrix anew for each trial."""
    patterns: tuple[str, ...] = ()
    """The patterns of missing entries that suit it, if not those of its kind."""

    @classmethod
    def from_r(
        cls,
        kind: str,
        about: str,
        loader: Callable[..., np.ndarray],
        package: str,
        item: str,
        *arguments: Any,
        hidden: float = USUAL_HIDDEN_SHARE,
    ) -> Self:
        """Describe an item of an R package, which is read by loader(package, item, *arguments)."""
        credit = f"{about}; R {package} ({item})"
        return cls(kind, credit, partial(loader, package, item, *arguments), hidden)

    @property
    def pattern_names(self) -> tuple[str, ...]:
        """The names of the patterns of missing entries under which it is run."""
        if self.published:
            return tuple(self.published)
        if self.patterns:
            return self.patterns
        return _PATTERNS_BY_KIND.get(self.kind, ("random",))
