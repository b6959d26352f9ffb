"""`asvt_bench.categories`."""

from asvt_bench.tables.levels import MOST_LEVELS, Category
from asvt_bench.tables.roles import is_text_column

__all__ = ["MOST_LEVELS", "Category", "is_text_column"]
