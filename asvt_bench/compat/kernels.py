"""The passes over a pattern that were once kernels of their own, under their old names."""

from typing import Any

import numpy as np

from asvt_bench.linalg.sparse import Pattern


def overlaps(starts: np.ndarray, cols: np.ndarray, chosen: np.ndarray, n_rows: int) -> np.ndarray:
    return Pattern((n_rows, len(chosen)), starts, cols).overlaps(0, chosen)


def column_counts(
    starts: np.ndarray, cols: np.ndarray, rows: np.ndarray, n_rows: int, n_cols: int
) -> np.ndarray:
    return Pattern((n_rows, n_cols), starts, cols).overlaps(1, np.bincount(rows, None, n_rows))


def count_columns(cols: np.ndarray, n_cols: int) -> np.ndarray:
    return np.bincount(cols, None, n_cols)


RETIRED: dict[str, dict[str, Any]] = {
    "linalg.line_kernels": {"overlaps": overlaps, "column_counts": column_counts},
    "linalg.tiling": {"count_columns": count_columns},
}
