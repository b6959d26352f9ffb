"""The pattern of a small matrix, in NumPy. It is about as quick there, and nothing is compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from asvt_bench.linalg.sparse import Pattern, choose_tiles

SMALL_CELLS = 160 * 160  # up to so many, a matrix is small, and its overheads outweigh its products


class SmallPattern(Pattern):
    """A `Pattern`, with its entries in the same order, whose methods use no kernel."""

    @classmethod
    def _pack(cls, source: Any, n_entries: float, *_kernels: Any) -> tuple[Self, np.ndarray]:
        n_rows = source.shape[0]
        if isinstance(source, np.ndarray):
            is_observed = ~np.isnan(source)
            rows, cols = np.nonzero(is_observed)
            values = source[is_observed]
        else:
            rows = np.repeat(np.arange(n_rows), np.diff(source.indptr))
            cols = source.indices
            values = source.data
        n_tiles, tile_width = choose_tiles(source.shape, n_entries)
        segments = cols // tile_width * n_rows + rows
        order = np.argsort(segments, kind="stable")
        pattern = cls._allocate(source.shape, np.bincount(segments, minlength=n_tiles * n_rows))
        pattern.cols[:] = cols[order]
        return pattern, values[order]

    @cached_property
    def _positions(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.astype(np.intp), self.cols.astype(np.intp)

    def _sort_entries(self, lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return np.argsort(lines, kind="stable").astype(np.int32)

    def _sum_along(self, side: int, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._positions[side], values, self.shape[side])

    @cached_property
    def is_connected(self) -> bool:
        mask = np.zeros(self.shape, bool)
        mask[self._positions] = True
        is_reached = np.arange(self.shape[1]) == 0
        while True:
            reached_rows = mask[:, is_reached].any(axis=1)
            is_linked = is_reached | mask[reached_rows].any(axis=0)
            if (is_linked == is_reached).all():
                return bool(is_reached.all())
            is_reached = is_linked

    def apply_weights(
        self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray, dtype: Any
    ) -> np.ndarray:
        return np.asarray(values * rows[self._positions[0]] * cols[self._positions[1]], dtype)

    def line_sums(self, values: np.ndarray, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        terms = values * values if squared else values
        in_rows = self._sum_along(0, terms).astype(values.dtype)
        in_cols = self._sum_along(1, terms).astype(values.dtype)
        return in_rows, in_cols

    def weighted_sums(
        self, side: int, values: np.ndarray | None, crossing: np.ndarray
    ) -> np.ndarray:
        weights = crossing[self._positions[1 - side]]
        return self._sum_along(side, weights if values is None else values * weights)

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        n1 = self.shape[0]
        rank = factors.shape[1]
        L = np.ascontiguousarray(factors[:n1])
        R = np.ascontiguousarray(factors[n1:])
        # Each call makes these [dL, L] and [R, dR], whose product is dL R.T + L dR.T.
        left = np.hstack((L, L))
        right = np.hstack((R, R))
        mask = np.zeros(self.shape, L.dtype)
        mask[self._positions] = 1 if weights is None else weights

        def apply(move: np.ndarray) -> np.ndarray:
            left[:, :rank] = move[:n1]
            right[:, rank:] = move[n1:]
            measured = left @ right.T
            measured *= mask
            return np.concatenate((measured @ R, measured.T @ L))

        return apply
