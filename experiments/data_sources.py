"""What a run asks about real data, whichever experiment uses it: the peers, and whom to credit."""

from collections.abc import Iterable

from asvt_bench.impute.datasets.catalogue import DATASETS
from asvt_bench.impute.datasets.peers import PEERS


def list_peers() -> list[str]:
    """List the names of the plain imputation methods that solvers are compared with."""
    return list(PEERS)


def find_credits(data_names: Iterable[str]) -> dict[str, str]:
    """Return the source of each built-in data set among these, in the order of their names."""
    built_in = set(data_names) & DATASETS.keys()
    return {name: DATASETS[name].credit for name in sorted(built_in)}
