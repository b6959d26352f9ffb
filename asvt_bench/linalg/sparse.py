"""The pattern of observed entries, laid out for the compiled kernels, and matrices on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from asvt_bench.linalg import kernels, line_kernels, tiling
from asvt_bench.linalg.padding import aligned, aligned_zeros, divide_up
from asvt_bench.linalg.simd import GROUP, LANES
from asvt_bench.linalg.threads import in_parallel

_SEGMENT_LENGTH = 40  # shorter segments lose more to loop overhead than they gain in cache
NARROW = 16  # the width that gets kernels of its own: each further one adds compile time
_CACHED_COLUMNS = 60_000  # they take 4 MB of a narrow block
_LEAST_SEGMENT = 7  # entries, even on a very wide matrix
_PEELING_ROUNDS = 4  # each is a pass over the entries, and longer chains are rare
_THREADED_WORK = 3_000_000  # multiply-adds below which waking a thread costs more than it saves
_THREADED_CELLS = 200_000  # the same for a pass that only copies


def choose_tiles(shape: tuple[int, int], n_entries: float) -> tuple[int, int]:
    """Choose the number of tiles, which is a power of two, and the columns in each."""
    n_rows, n_cols = shape
    for_long_segments = n_entries / n_rows / _SEGMENT_LENGTH
    # On a very wide matrix, short segments cost less than a tile that no cache holds.
    for_the_cache = min(n_cols / _CACHED_COLUMNS, n_entries / n_rows / _LEAST_SEGMENT)
    wanted = max(for_long_segments, for_the_cache, 1)
    n_tiles = 2 ** max(1, int(np.log2(wanted)))
    return n_tiles, divide_up(n_cols, n_tiles)


@dataclass(frozen=True)
class Pattern:
    """The positions of the observed entries, ordered by tile, then row, then column.

    A tile is a range of columns, and a segment is one row of one tile. Tiles keep a slice of the
    right factor in cache, and let threads share a transposed product without a transposed copy.
    Every array of values on a pattern is in this order.
    """

    shape: tuple[int, int]
    starts: np.ndarray  # where each segment begins, and one past the last
    padded_cols: np.ndarray  # a kernel may read a few groups past the last entry

    @classmethod
    def _allocate(cls, shape: tuple[int, int], counts: np.ndarray) -> Self:
        """Make a pattern with so many entries in each segment, whose columns are yet to be
        written.
        """
        starts = np.concatenate(([0], np.cumsum(counts)))
        return cls(shape, starts, np.zeros(starts[-1] + kernels.AHEAD + GROUP, np.int32))

    @classmethod
    def _pack(
        cls, source: Any, n_entries: float, count: Callable[..., None], pack: Callable[..., None]
    ) -> tuple[Self, np.ndarray]:
        """Lay out a dense or CSR matrix that has about `n_entries`, in two passes over its rows.

        The kernel `count` counts each segment's entries, and `pack` then moves them into place.
        """
        n_rows = source.shape[0]
        n_tiles, tile_width = choose_tiles(source.shape, n_entries)
        is_large = source.size > _THREADED_CELLS
        counts = np.empty((n_tiles, n_rows), np.int64)
        in_parallel(partial(count, tile_width, counts), n_rows, is_large)

        pattern = cls._allocate(source.shape, counts)
        values = np.empty(pattern.size, source.dtype)
        pack_rows = partial(pack, tile_width, pattern.starts, pattern.padded_cols, values)
        in_parallel(pack_rows, n_rows, is_large)
        return pattern, values

    @classmethod
    def from_dense(cls, data: np.ndarray) -> tuple[Self, np.ndarray]:
        """Return the pattern and the values of the entries that are not NaN."""
        data = np.ascontiguousarray(data)
        sampled_rows = data[:: max(1, len(data) // 16)]
        n_entries = data.size * float(np.mean(~np.isnan(sampled_rows)))
        count = partial(tiling.count_dense, data)
        pack = partial(tiling.pack_dense, data)
        return cls._pack(data, n_entries, count, pack)

    @classmethod
    def from_csr(cls, matrix: Any) -> tuple[Self, np.ndarray]:
        """Return the pattern and the values of a SciPy CSR matrix with sorted, distinct indices."""
        indptr = matrix.indptr.astype(np.int64)
        indices = matrix.indices.astype(np.int32, copy=False)
        count = partial(tiling.count_rows, indptr, indices)

        def pack(_tile_width: int, *arguments: Any) -> None:
            tiling.pack_rows(indptr, indices, matrix.data, *arguments)

        return cls._pack(matrix, matrix.nnz, count, pack)

    @cached_property
    def size(self) -> int:
        """The number of entries."""
        return int(self.starts[-1])

    @property
    def tile_count(self) -> int:
        return (len(self.starts) - 1) // self.shape[0]

    @cached_property
    def cols(self) -> np.ndarray:
        """Each entry's column."""
        return self.padded_cols[: self.size]

    @cached_property
    def rows(self) -> np.ndarray:
        """Each entry's row."""
        segment_rows = np.tile(np.arange(self.shape[0], dtype=np.int32), self.tile_count)
        return np.repeat(segment_rows, np.diff(self.starts))

    @cached_property
    def flat_indices(self) -> np.ndarray:
        """Each entry's index in the flattened, row-major matrix."""
        return self.rows.astype(np.int64) * self.shape[1] + self.cols

    @cached_property
    def line_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of entries in each row, and in each column."""
        in_rows = np.diff(self.starts).reshape(-1, self.shape[0]).sum(axis=0)
        return in_rows, self.count_within(1, np.ones(self.shape[0], bool))

    @cached_property
    def by_line(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The entries grouped by row, and grouped by column. Each is a pair (starts, order).

        The entries of row or column i are order[starts[i]:starts[i + 1]].
        """
        groupings = []
        for lines, counts in zip((self.rows, self.cols), self.line_counts, strict=True):
            starts = np.concatenate(([0], np.cumsum(counts)))
            groupings.append((starts, self._sort_entries(lines, starts)))
        return groupings

    def _sort_entries(self, lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return np.asarray(line_kernels.group(lines, starts))

    def apply_weights(
        self, values: np.ndarray, rows: np.ndarray, cols: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """Multiply each value by its row's weight in `rows`, and by its column's in `cols`."""
        out = np.empty(self.size, dtype)
        self._by_tile(line_kernels.weigh, values, rows, cols, out)
        return out

    def count_within(self, side: int, crossing: np.ndarray) -> np.ndarray:
        """Count each row's entries in the columns that `crossing` marks. For side 1, the
        reverse.
        """
        return self.weighted_sums(side, None, crossing.astype(float)).astype(np.int64)

    @cached_property
    def is_connected(self) -> bool:
        """Whether shared rows link every column to every other."""
        return bool(tiling.count_groups(self.starts, self.padded_cols, *self.shape) == 1)

    def has_undetermined_lines(self, rank: int) -> bool:
        """Tell whether some row or column has too few entries to be determined at this rank.

        A row with exactly `rank` entries fits them whatever the rest is, so they count for no
        column, and such rows and columns are peeled off in turn. Two that cross at an observed
        entry are one equation short.
        """
        positions = [self.rows, self.cols]
        remains = [np.ones(length, bool) for length in self.shape]
        for _ in range(_PEELING_ROUNDS):
            for side in (0, 1):
                counts = np.bincount(positions[side], minlength=self.shape[side])
                if (counts[remains[side]] < rank).any():
                    return True
                is_peeled = counts == rank
                remains[side] &= ~is_peeled
                is_kept = ~is_peeled[positions[side]]
                positions = [positions[0][is_kept], positions[1][is_kept]]
        return False

    def positions(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the rows and columns of a few entries, without forming `rows`."""
        segments = np.searchsorted(self.starts, entries, side="right") - 1
        return segments % self.shape[0], self.cols[entries]

    def leading(self, entries: int) -> "Pattern":
        """Cut the pattern to about so many entries: some rows of a tile, or whole tiles."""
        n_rows = self.shape[0]
        n_segments = int(np.searchsorted(self.starts, entries))
        if n_segments >= n_rows:
            n_segments -= n_segments % n_rows
        starts = self.starts[: n_segments + 1]
        n_cols = int(self.padded_cols[: starts[-1] + GROUP].max()) + 1
        return Pattern((min(n_segments, n_rows), n_cols), starts, self.padded_cols)

    def line_sums(self, values: np.ndarray, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Sum the values, or their squares, in each row and in each column."""
        row_sums_by_tile = np.empty((self.tile_count, self.shape[0]), values.dtype)
        in_cols = np.zeros(self.shape[1], values.dtype)
        self._by_tile(line_kernels.sum_lines, values, squared, row_sums_by_tile, in_cols)
        return row_sums_by_tile.sum(axis=0), in_cols

    def weighted_sums(
        self, side: int, values: np.ndarray | None, crossing: np.ndarray
    ) -> np.ndarray:
        """Sum each row's values, each times its column's weight in `crossing`.

        For side 1, rows and columns change places. Without `values`, every value is 1.
        """
        if side == 1:
            in_cols = np.zeros(self.shape[1])
            self._by_tile(line_kernels.sum_columns, values, crossing, in_cols)
            return in_cols
        row_sums_by_tile = np.empty((self.tile_count, self.shape[0]))
        self._by_tile(line_kernels.sum_segments, values, crossing, row_sums_by_tile)
        return row_sums_by_tile.sum(axis=0)

    def is_worth_threads(self, width: int = LANES) -> bool:
        """Tell whether a product with a block of this width is large enough for threads."""
        return self.size * (width + LANES) > _THREADED_WORK

    def _by_tile(self, kernel: Any, *arrays: Any) -> None:
        """Call a kernel of `line_kernels` on all tiles."""
        work = partial(kernel, self.starts, self.padded_cols, *arrays)
        in_parallel(work, self.tile_count, self.is_worth_threads())

    def run(self, make_kernel: Any, arrays: tuple[Any, ...], parts: int, width: int) -> None:
        """Call a kernel of `kernels` on two inputs and an output, of which the second is a block.

        `parts` counts the segments, rows or tiles that the kernel takes a range of, and `width`
        the columns of the block before it was padded.
        """
        padded_width = arrays[1].shape[1]
        kernel = make_kernel(NARROW if padded_width == NARROW else 0)
        work = partial(kernel, self.starts, self.padded_cols, *arrays)
        in_parallel(work, parts, self.is_worth_threads(width))

    def sample(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Compute the entries of left @ right.T on this pattern."""
        return self.sample_aligned(aligned(left, left.dtype), aligned(right, left.dtype))

    def sample_aligned(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Do the same for factors that `padding.aligned` has laid out."""
        out = np.empty(self.size, left.dtype)
        self.run(kernels.sampled_product, (left, right, out), len(self.starts) - 1, left.shape[1])
        return out

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Do the work of `Operator.tangent_normal`, with its blocks laid out once for all calls."""
        n1, n2 = self.shape
        rank = factors.shape[1]
        n_segments = len(self.starts) - 1
        bases = aligned(factors, factors.dtype)
        values = np.empty(self.size, factors.dtype)
        out = aligned_zeros(n1 + n2, rank, factors.dtype)
        # Each call makes these [dL, L] and [R, dR], whose product is dL R.T + L dR.T.
        wide = aligned_zeros(n1 + n2, 2 * rank, factors.dtype)
        left, right = wide[:n1], wide[n1:]
        left[:, rank : 2 * rank] = factors[:n1]
        right[:, :rank] = factors[n1:]

        def apply(move: np.ndarray) -> np.ndarray:
            left[:, :rank] = move[:n1]
            right[:, rank : 2 * rank] = move[n1:]
            self.run(kernels.sampled_product, (left, right, values), n_segments, 2 * rank)
            if weights is not None:
                np.multiply(values, weights, out=values)
            out[:] = 0
            self.run(kernels.sparse_times, (values, bases[n1:], out[:n1]), n1, rank)
            arrays = values, bases[:n1], out[n1:]
            self.run(kernels.sparse_transposed_times, arrays, self.tile_count, rank)
            return out[:, :rank].copy()

        return apply


@dataclass(frozen=True)
class SparseMatrix:
    """A matrix that is zero outside a pattern. `values` are in the pattern's order."""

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
