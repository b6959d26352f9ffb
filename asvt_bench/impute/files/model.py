"""The two constants that the commands' help text shows."""

from asvt_bench.impute.files.limits import MAX_CELLS
from asvt_bench.impute.files.options import DELIMITERS

__all__ = ["DELIMITERS", "MAX_CELLS"]
