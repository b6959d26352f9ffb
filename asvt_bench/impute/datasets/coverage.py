"""Measures how many of the hidden values lie within a result's prediction intervals."""

import numpy as np
from scipy.special import bdtr

from asvt_bench.impute.datasets.splits import Split
from asvt_bench.impute.result import Result

LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95)  # of the intervals that are asked for
MAIN_LEVEL = 0.9  # the level at which single rows and columns are tested too
LEAST_COVERAGE = 0.8  # that intervals of the main level should reach
FEWEST_TESTED_CELLS = 20  # scored cells in a row or column, to tell its coverage
SIGNIFICANCE = 0.01  # of the test that a row's or column's coverage is too low


def measure_coverage(result: Result, split: Split) -> dict[str, float]:
    """Return the columns of a trial's row that say how well the result's intervals hold.

    "blank" counts the scored cells that have no estimate, which are left out of the rest. It is the
    only column if the solver gives no intervals. "lines" counts the rows and columns that are
    tested, and "short_lines" those whose coverage is too low.
    """
    rows, cols = split.solver_cells
    is_blank = np.isnan(result.predict(rows, cols))
    columns: dict[str, float] = {"blank": int(is_blank.sum())}
    if result.held_out_error is None:
        return columns
    for level in LEVELS:
        lower, upper = result.interval(level, rows, cols)
        is_covered = ((lower <= split.truth) & (split.truth <= upper))[~is_blank]
        columns[f"coverage_{level}"] = float(np.mean(is_covered))
        if level == MAIN_LEVEL:
            tested_rows, short_rows = _count_undercovered(rows[~is_blank], is_covered)
            tested_cols, short_cols = _count_undercovered(cols[~is_blank], is_covered)
            columns["lines"] = tested_rows + tested_cols
            columns["short_lines"] = short_rows + short_cols
    columns["unscored"] = split.unscored_share
    return columns


def _count_undercovered(indices: np.ndarray, is_covered: np.ndarray) -> tuple[int, int]:
    """Count the rows that have cells enough to test, and those of them that cover too few.

    `indices` has each cell's row. With each cell's column, it counts columns instead.
    """
    cell_counts = np.bincount(indices)
    covered_counts = np.bincount(indices, weights=is_covered)
    is_tested = cell_counts >= FEWEST_TESTED_CELLS
    chance_of_so_few = bdtr(covered_counts, cell_counts, LEAST_COVERAGE)
    is_short = is_tested & (chance_of_so_few < SIGNIFICANCE)
    return int(is_tested.sum()), int(is_short.sum())
