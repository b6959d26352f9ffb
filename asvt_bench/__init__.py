"""Low-rank matrix recovery, and a replication of "Adaptive Singular Value Thresholding".

`run` and `load` are the doors to the benchmark suite. `complete`, `recover` and `LowRankImputer`
fill in your own data.
"""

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
# LowRankImputer is left out, since it needs scikit-learn, which is an extra.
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
migrations.serve_former_names()


def __getattr__(name: str) -> Any:
    """Load the imputer's two classes on demand, so that the suite runs without them."""
    if name == "Result":
        from asvt_bench.impute.result import Result

        return Result
    if name == "LowRankImputer":
        from asvt_bench.impute.imputer import LowRankImputer

        return LowRankImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
