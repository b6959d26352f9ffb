"""The keys that a plug-in's YAML file may have, for each kind of plug-in.

These classes are never instantiated: `asvt_bench.validation.validate` checks a file's values
against their annotations. docs/own_solver.md explains a solver's keys, and docs/experiments.md
the others.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from asvt_bench.errors import InputError
from asvt_bench.plugins.estimates import Form
from asvt_bench.solvers.options import StructureName
from asvt_bench.validation import NotNegative, Positive, Several, Share


def _check_tuning_grid(name: str, grid: Any) -> None:
    """Refuse anything but a dict of lists, each with at least one value."""
    error = InputError(f"{name} must map options to lists of values, as in {{step: [1, 2]}}")
    if not isinstance(grid, dict):
        raise error
    for values in grid.values():
        if not isinstance(values, list) or not values:
            raise error


@dataclass
class CommonKeys:
    """The keys of every kind of plug-in. A metric has no others."""

    function: Any
    name: str
    options: dict | None


@dataclass
class ProblemKeys(CommonKeys):
    """The keys of a family of problems."""

    structure: StructureName
    outliers: Literal["anywhere"]


@dataclass
class SolverKeys(CommonKeys):
    """The keys of a solver. `file` or `base` takes the place of `function`."""

    file: str
    base: str
    label: str
    interpreter: Any
    time_limit: Positive | None
    needs_rank: bool
    entries_only: bool
    dense: bool
    stops_itself: bool
    complex: bool
    structures: Several[StructureName]
    returns: Form
    warm_up: NotNegative
    tune: Annotated[dict, _check_tuning_grid]


@dataclass
class DataKeys(CommonKeys):
    """The keys of a data set. `file` takes the place of `function`."""

    file: str
    kind: Literal["table", "panel", "series", "ratings", "picture", "distances"]
    credit: str
    hidden: Share


SCHEMAS: dict[str, Any] = {
    "solver": SolverKeys,
    "problem": ProblemKeys,
    "metric": CommonKeys,
    "data": DataKeys,
}
"""The class of keys for each kind of plug-in."""
