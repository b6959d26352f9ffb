"""The peers: what users would otherwise fill real data with, listed by name.

A peer is no solver. It gets a dense matrix with NaN for the missing entries, and yields a fill for
each of its settings. The best on the hidden cells themselves counts, which no user could choose.
"""

from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.impute.datasets import matrix_peers, panel_peers, table_peers
from asvt_bench.impute.datasets.dataset import (
    DISTANCES,
    LONG,
    PANEL,
    PICTURE,
    RATINGS,
    SERIES,
    TABLE,
)
from asvt_bench.impute.datasets.fills import Filler
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.solver import Solver


@dataclass(frozen=True)
class Peer:
    """Another way to fill missing entries."""

    kinds: tuple[str, ...]
    """The kinds of data that it suits."""
    fills: Filler
    package: str | None = None
    """The optional package that it needs."""


PEERS = {
    "column_means": Peer(
        (TABLE, PANEL, RATINGS, PICTURE, DISTANCES), table_peers.fill_with_column_means
    ),
    "knn": Peer((TABLE, PICTURE), table_peers.fill_from_neighbours, "sklearn"),
    "iterative": Peer((TABLE,), table_peers.fill_iteratively, "sklearn"),
    "iterative_ridge": Peer((TABLE, LONG), table_peers.fill_by_ridge, "sklearn"),
    "across_sites": Peer((SERIES,), panel_peers.fill_across_sites, "sklearn"),
    "extra_trees": Peer((TABLE,), table_peers.fill_by_extra_trees, "sklearn"),
    "interpolation": Peer((PANEL, PICTURE, SERIES), panel_peers.fill_by_interpolation),
    "interpolation_2d": Peer((PICTURE,), matrix_peers.fill_by_2d_interpolation),
    "two_way": Peer((PANEL, SERIES), panel_peers.fill_with_effects),
    "two_way_interpolation": Peer((PANEL, SERIES), panel_peers.fill_with_effects_and_interpolation),
    "nuclear_two_way": Peer((PANEL, SERIES), panel_peers.fill_with_effects_and_low_rank),
    "within_units": Peer(
        (LONG,), partial(panel_peers.fill_each_variable, panel_peers.fill_by_interpolation)
    ),
    "best_by_variable": Peer(
        (LONG,), partial(panel_peers.fill_each_variable, panel_peers.fill_by_plain_methods)
    ),
    "symmetric": Peer((DISTANCES,), matrix_peers.fill_distances),
    "cmfrec": Peer((RATINGS, DISTANCES), matrix_peers.fill_by_cmfrec, "cmfrec"),
    "myfm": Peer((RATINGS,), matrix_peers.fill_by_myfm, "myfm"),
}


class PeerSpec(SolverSpec):
    """Enters a peer in a trial, in the place of a solver. Only real data's task can call it."""

    @property
    def method(self) -> None:
        """It runs none of the built-in methods."""
        return None

    def load(self) -> Solver:
        """Return what a trial needs to know of it: it is told nothing, and may not be installed."""
        return _PeerAsSolver(self.name, _refuse_measurements)


class _PeerAsSolver(Solver):
    def reason_to_refuse(self, *problem: Any, **more_of_problem: Any) -> str | None:
        """Say what to install if the peer's package is missing, whatever the problem is."""
        package = PEERS[self.name].package
        if package is None or find_spec(package):
            return None
        extra = "sklearn" if package == "sklearn" else "peers"
        return f"{package} is not installed: pip install '.[{extra}]'"


def _refuse_measurements(problem: Problem) -> Iterates:
    raise InputError("a peer fills only real data")
