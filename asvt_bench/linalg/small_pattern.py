"""A pattern of few cells, on which NumPy and BLAS are about as quick, and nothing is compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from asvt_bench.linalg.sparse import Pattern, tiles


class SmallPattern(Pattern):
    """Its entries are in the same order as any other's."""

    @classmethod
    def _packed(cls, source: Any, entries: float, *_: Any) -> tuple[Self, np.ndarray]:
        if isinstance(source, np.ndarray):
            rows, cols = np.nonzero(seen := source == source)
            values = source[seen]
        else:
            rows = np.repeat(np.arange(source.shape[0]), np.diff(source.indptr))
            cols, values = source.indices, source.data
        counts, width = tiles(source.shape, entries)
        segments = cols // width * source.shape[0] + rows
        order = np.argsort(segments, kind="stable")
        pattern = cls._allocate(source.shape, np.bincount(segments, None, counts.size))
        pattern.cols[:] = cols[order]
        return pattern, values[order]

    @cached_property
    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.astype(np.intp), self.cols.astype(np.intp)

    def _grouped(self, lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return np.argsort(lines, kind="stable").astype(np.int32)

    def _summed(self, side: int, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._lines[side], values, self.shape[side])

    def weighed(
        self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray, dtype: Any
    ) -> np.ndarray:
        return np.asarray(values * rows[self._lines[0]] * cols[self._lines[1]], dtype)

    def line_sums(self, values: np.ndarray, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        terms = values * values if squared else values
        rows, cols = (self._summed(side, terms).astype(values.dtype) for side in (0, 1))
        return rows, cols

    def weighted_sums(
        self, side: int, values: np.ndarray | None, crossing: np.ndarray
    ) -> np.ndarray:
        weights = crossing[self._lines[1 - side]]
        return self._summed(side, weights if values is None else values * weights)

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        n1, rank = self.shape[0], factors.shape[1]
        L, R = np.ascontiguousarray(factors[:n1]), np.ascontiguousarray(factors[n1:])
        left, right, mask = np.hstack((L, L)), np.hstack((R, R)), np.zeros(self.shape, L.dtype)
        mask[self._lines] = 1 if weights is None else weights

        def apply(move: np.ndarray) -> np.ndarray:
            left[:, :rank], right[:, rank:] = move[:n1], move[n1:]
            measured = left @ right.T
            measured *= mask
            return np.concatenate((measured @ R, measured.T @ L))

        return apply
