"""`asvt_bench.observations`."""

from asvt_bench.errors import UndeterminedWarning, UnobservedWarning
from asvt_bench.tables.arrays import as_canonical_csr, as_floats
from asvt_bench.tables.naming import listing
from asvt_bench.tables.observations import Observations, observe, warn_unobserved

__all__ = [
    "Observations",
    "UndeterminedWarning",
    "UnobservedWarning",
    "as_canonical_csr",
    "as_floats",
    "listing",
    "observe",
    "warn_unobserved",
]
