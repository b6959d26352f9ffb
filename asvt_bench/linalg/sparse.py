"""A sparsity pattern laid out for the compiled kernels, and matrices on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from asvt_bench.linalg import kernels, line_kernels, tiling
from asvt_bench.linalg.padding import aligned, aligned_zeros
from asvt_bench.linalg.simd import GROUP, LANES
from asvt_bench.linalg.threads import in_parallel

_SEGMENT_LENGTH = 40  # shorter segments lose more to loop overhead than they gain in cache
NARROW = 16  # the width that gets kernels of its own: each further one adds compile time
_CACHED_COLUMNS, _LEAST_SEGMENT = 60_000, 7  # the first are 4 MB of a narrow block
_PEELING_ROUNDS = 4  # each is a pass over the entries, and longer chains are rare
_THREADED_WORK = 3_000_000  # multiply-adds below which waking a thread costs more than it saves
_THREADED_CELLS = 200_000  # the same for a pass that only copies


def tiles(shape: tuple[int, int], entries: float) -> tuple[np.ndarray, int]:
    """An empty count for each tile and row, and the width of a tile."""
    wanted = entries / shape[0] / _SEGMENT_LENGTH
    # On a very wide matrix, short segments cost less than a tile that no cache holds.
    wanted = max(wanted, min(shape[1] / _CACHED_COLUMNS, entries / shape[0] / _LEAST_SEGMENT))
    count = 2 ** max(1, int(np.log2(max(wanted, 1))))
    return np.empty((count, shape[0]), np.int64), -(-shape[1] // count)


@dataclass(frozen=True)
class Pattern:
    """Entries ordered by tile (a range of columns), then row, then column.

    One row of one tile is a segment. Tiles keep a slice of the right factor in cache, and let
    threads share a transposed product without a transposed copy.
    """

    shape: tuple[int, int]
    starts: np.ndarray  # where each segment begins, and one past the last
    padded_cols: np.ndarray  # a kernel may read a few groups past the last entry

    @classmethod
    def _allocate(cls, shape: tuple[int, int], counts: np.ndarray) -> Self:
        starts = np.concatenate(([0], np.cumsum(counts)))
        return cls(shape, starts, np.zeros(starts[-1] + kernels.AHEAD + GROUP, np.int32))

    @classmethod
    def _packed(
        cls, source: Any, entries: float, count: Callable[..., None], pack: Callable[..., None]
    ) -> tuple[Self, np.ndarray]:
        """One pass over the source's rows counts each segment's entries, and one moves them."""
        (counts, width), n_rows = tiles(source.shape, entries), source.shape[0]
        large = source.size > _THREADED_CELLS
        in_parallel(partial(count, width, counts), n_rows, large)
        pattern = cls._allocate(source.shape, counts)
        values = np.empty(pattern.size, source.dtype)
        arrays = pattern.starts, pattern.padded_cols, values
        in_parallel(partial(pack, width, *arrays), n_rows, large)
        return pattern, values

    @classmethod
    def from_dense(cls, data: np.ndarray) -> tuple[Self, np.ndarray]:
        """The pattern and values of the entries that are not NaN."""
        data = np.ascontiguousarray(data)
        some_rows = data[:: max(1, len(data) // 16)]
        entries = data.size * float(np.mean(some_rows == some_rows))
        count, pack = partial(tiling.count_dense, data), partial(tiling.pack_dense, data)
        return cls._packed(data, entries, count, pack)

    @classmethod
    def from_csr(cls, matrix: Any) -> tuple[Self, np.ndarray]:
        """The pattern and values of a SciPy CSR matrix with sorted, distinct indices."""
        csr = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)

        def pack(_width: int, *arrays: Any) -> None:
            tiling.pack_rows(*csr, matrix.data, *arrays)

        return cls._packed(matrix, matrix.nnz, partial(tiling.count_rows, *csr), pack)

    @cached_property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def tile_count(self) -> int:
        return (len(self.starts) - 1) // self.shape[0]

    @property
    def cols(self) -> np.ndarray:
        return self.padded_cols[: self.size]

    @cached_property
    def rows(self) -> np.ndarray:
        segment_rows = np.tile(np.arange(self.shape[0], dtype=np.int32), self.tile_count)
        return np.repeat(segment_rows, np.diff(self.starts))

    @cached_property
    def flat_indices(self) -> np.ndarray:
        return self.rows.astype(np.int64) * self.shape[1] + self.cols

    @cached_property
    def line_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Entries in each row, and in each column."""
        in_rows = np.diff(self.starts).reshape(-1, self.shape[0]).sum(axis=0)
        return in_rows, self.overlaps(1, np.ones(self.shape[0], bool))

    @cached_property
    def by_line(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For rows, then columns: (starts, order). Line i is order[starts[i]:starts[i + 1]]."""
        starts = [np.concatenate(([0], np.cumsum(counts))) for counts in self.line_counts]
        sides = zip((self.rows, self.cols), starts, strict=True)
        return [(at, self._grouped(lines, at)) for lines, at in sides]

    def _grouped(self, lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return np.asarray(line_kernels.group(lines, starts))

    def weighed(
        self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """Each value times its row's and its column's weight."""
        out = np.empty(self.size, dtype)
        self._by_tile(line_kernels.weigh, values, rows, cols, out)
        return out

    def overlaps(self, side: int, crossing: np.ndarray) -> np.ndarray:
        """The entries that each row (side 0) or column has in the marked crossing lines."""
        return self.weighted_sums(side, None, crossing.astype(float)).astype(np.int64)

    @cached_property
    def is_connected(self) -> bool:
        """Whether shared rows link every column to every other."""
        return bool(tiling.count_groups(self.starts, self.padded_cols, *self.shape) == 1)

    def has_loose_lines(self, rank: int) -> bool:
        """Whether some row or column has too few entries to be pinned down at this rank.

        A line with exactly `rank` entries fits them whatever the rest is, so they count for no
        other line. Two such lines that cross at an observed entry are one equation short.
        """
        lines, present = [self.rows, self.cols], [np.ones(length, bool) for length in self.shape]
        for side in (0, 1) * _PEELING_ROUNDS:
            counts = np.bincount(lines[side], minlength=self.shape[side])
            if (counts[present[side]] < rank).any():
                return True
            spent = counts == rank
            present[side] &= ~spent
            kept = ~spent[lines[side]]
            lines = [line[kept] for line in lines]
        return False

    def positions(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of a few entries, without forming `rows`."""
        segments = np.searchsorted(self.starts, entries, side="right") - 1
        return segments % self.shape[0], self.cols[entries]

    def leading(self, entries: int) -> "Pattern":
        """The first rows of the first tile, or the first tiles: about so many leading entries."""
        segments, n_rows = int(np.searchsorted(self.starts, entries)), self.shape[0]
        segments = segments if segments < n_rows else segments // n_rows * n_rows
        starts = self.starts[: segments + 1]
        n_cols = int(self.padded_cols[: starts[-1] + GROUP].max()) + 1
        return Pattern((min(segments, n_rows), n_cols), starts, self.padded_cols)

    def line_sums(self, values: np.ndarray, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The sums of the values, or of their squares, in each row and in each column."""
        in_segments = np.empty((self.tile_count, self.shape[0]), values.dtype)
        in_cols = np.zeros(self.shape[1], values.dtype)
        self._by_tile(line_kernels.sum_lines, values, squared, in_segments, in_cols)
        return in_segments.sum(axis=0), in_cols

    def weighted_sums(
        self, side: int, values: np.ndarray | None, crossing: np.ndarray
    ) -> np.ndarray:
        """Each row's (side 0) or column's sum of its values, or of ones, times crossing weights."""
        if side:
            self._by_tile(
                line_kernels.sum_columns, values, crossing, sums := np.zeros(self.shape[1])
            )
            return sums
        in_segments = np.empty((self.tile_count, self.shape[0]))
        self._by_tile(line_kernels.sum_segments, values, crossing, in_segments)
        return in_segments.sum(axis=0)

    def is_worth_threads(self, width: int = LANES) -> bool:
        return self.size * (width + LANES) > _THREADED_WORK

    def _by_tile(self, kernel: Any, *arrays: Any) -> None:
        work = partial(kernel, self.starts, self.padded_cols, *arrays)
        in_parallel(work, self.tile_count, self.is_worth_threads())

    def run(self, kernel: Any, arrays: tuple[Any, ...], parts: int, width: int) -> None:
        padded = arrays[-2].shape[1]
        compiled = kernel(padded if padded == NARROW else 0)
        work = partial(compiled, self.starts, self.padded_cols, *arrays)
        in_parallel(work, parts, self.is_worth_threads(width))

    def sample(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The entries of left @ right.T on this pattern."""
        return self.sample_aligned(aligned(left, left.dtype), aligned(right, left.dtype))

    def sample_aligned(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        out = np.empty(self.size, left.dtype)
        self.run(kernels.sampled_product, (left, right, out), len(self.starts) - 1, left.shape[1])
        return out

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """See `Operator.tangent_normal`. Its blocks are laid out once, for all calls."""
        (n1, n2), dtype, rank = self.shape, factors.dtype, factors.shape[1]
        bases, out = aligned(factors, dtype), aligned_zeros(n1 + n2, rank, dtype)
        wide, values = aligned_zeros(n1 + n2, 2 * rank, dtype), np.empty(self.size, dtype)
        wide[:n1, rank : 2 * rank], wide[n1:, :rank] = factors[:n1], factors[n1:]
        segments = len(self.starts) - 1

        def apply(move: np.ndarray) -> np.ndarray:
            wide[:n1, :rank], wide[n1:, rank : 2 * rank], out[:] = move[:n1], move[n1:], 0
            self.run(kernels.sampled_product, (wide[:n1], wide[n1:], values), segments, 2 * rank)
            if weights is not None:
                np.multiply(values, weights, out=values)
            self.run(kernels.sparse_times, (values, bases[n1:], out[:n1]), n1, rank)
            self.run(
                kernels.sparse_transposed_times,
                (values, bases[:n1], out[n1:]),
                self.tile_count,
                rank,
            )
            return out[:, :rank].copy()

        return apply


@dataclass(frozen=True)
class SparseMatrix:
    pattern: Pattern
    values: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    def _product(self, kernel: Any, block: np.ndarray, n_rows: int, parts: int) -> np.ndarray:
        width = block.shape[1]
        out = aligned_zeros(n_rows, width, self.dtype)
        self.pattern.run(kernel, (self.values, aligned(block, self.dtype), out), parts, width)
        return out[:, :width]

    def times(self, block: np.ndarray) -> np.ndarray:
        return self._product(kernels.sparse_times, block, self.shape[0], self.shape[0])

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        tiles = self.pattern.tile_count
        return self._product(kernels.sparse_transposed_times, block, self.shape[1], tiles)

    def to_dense(self) -> np.ndarray:
        dense = np.zeros(self.shape[0] * self.shape[1], self.dtype)
        dense[self.pattern.flat_indices] = self.values
        return dense.reshape(self.shape)
