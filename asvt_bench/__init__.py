"""Low-rank matrix recovery, and a replication of "Adaptive Singular Value Thresholding"."""

from typing import TYPE_CHECKING, Any

from asvt_bench import migrations
from asvt_bench.api import complete, load, recover, run
from asvt_bench.errors import (
    InputError,
    StructureWarning,
    UndeterminedWarning,
    UnfilledWarning,
    UnobservedWarning,
)
from asvt_bench.solvers.problem import Status

if TYPE_CHECKING:
    from asvt_bench.impute.result import Result

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Result",
    "Status",
    "StructureWarning",
    "UndeterminedWarning",
    "UnfilledWarning",
    "UnobservedWarning",
    "complete",
    "load",
    "recover",
    "run",
]
migrations.install()


def __getattr__(name: str) -> Any:
    """Load the imputer's two classes on demand, so that the suite runs without them."""
    if name == "Result":
        from asvt_bench.impute.result import Result

        return Result
    if name == "LowRankImputer":  # not in __all__, since scikit-learn is an extra
        from asvt_bench.impute.imputer import LowRankImputer

        return LowRankImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
