"""`asvt_bench.with_categories`."""

from asvt_bench.solving.of_table import solve_table
from asvt_bench.solving.with_levels import AS_GOOD
from asvt_bench.tables.levels import MOST_INDICATORS

__all__ = ["AS_GOOD", "MOST_INDICATORS", "solve_table"]
