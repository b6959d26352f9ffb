"""Which entries a built-in family observes."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from asvt_bench.operators import Sampling
from asvt_bench.problems.families import family_named

if TYPE_CHECKING:
    from asvt_bench.problems.synthetic import ProblemSpec

_REDRAWS = 1000
_STRIP_CELLS = 1 << 22


def distinct_sorted(rng: np.random.Generator, population: int, count: int) -> np.ndarray:
    """A uniform sample without replacement, in memory proportional to `count`."""
    rate = min(1.0, (count + 5 * math.sqrt(count) + 10) / population)
    while True:
        # Geometric gaps give each index the same chance; then the surplus is thinned evenly.
        gaps = rng.geometric(rate, int(count + 10 * math.sqrt(count) + 50))
        drawn = np.cumsum(gaps, out=gaps)
        inside = int(np.searchsorted(drawn, population, side="right"))
        if count <= inside < len(drawn):
            surplus = rng.choice(inside, inside - count, replace=False)
            return np.delete(drawn[:inside], surplus) - 1


def _chances(family: str, shape: tuple[int, int]) -> Iterator[tuple[int, np.ndarray]]:
    """Strips of rows: the flat index of each one's first cell, and its cells' chances."""
    chance, height = family_named(family).chance, max(_STRIP_CELLS // shape[1], 1)
    assert chance is not None
    for top in range(0, shape[0], height):
        rows = np.arange(top, min(top + height, shape[0]))[:, None]
        yield top * shape[1], np.minimum(chance(rows, np.arange(shape[1]), shape), 1).ravel()


@lru_cache
def expected_samples(family: str, shape: tuple[int, int]) -> int:
    """For a family with a pattern of its own."""
    return round(sum(chances.sum() for _, chances in _chances(family, shape)))


def _counts(spec: "ProblemSpec", cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, cols = np.divmod(cells, spec.n2)
    return np.bincount(rows, minlength=spec.n1), np.bincount(cols, minlength=spec.n2)


def _topped_up(spec: "ProblemSpec", cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Samples move from lines that can spare them to those with too few. The total stays."""
    least, shape = spec.rank + 1, (spec.n1, spec.n2)
    for side in (0, 1):
        counts = _counts(spec, cells)[side]
        for line in np.flatnonzero(counts < least):
            across = np.arange(shape[1 - side])
            whole = across * spec.n2 + line if side else line * spec.n2 + across
            free = np.setdiff1d(whole, cells)
            cells = np.append(cells, rng.choice(free, min(least - counts[line], len(free)), False))
    while len(cells) > spec.samples:
        in_rows, in_cols = _counts(spec, cells)
        spare = np.minimum(in_rows[cells // spec.n2], in_cols[cells % spec.n2]) > least
        if not spare.any():
            raise ValueError(f"{spec.samples} samples cannot give every row and column {least}")
        cells = np.delete(cells, rng.choice(np.flatnonzero(spare)))
    return np.sort(cells)


def _cells(spec: "ProblemSpec", rng: np.random.Generator) -> np.ndarray:
    if family_named(spec.family).chance is not None:
        strips = _chances(spec.family, (spec.n1, spec.n2))
        return np.concatenate([at + np.flatnonzero(rng.random(len(p)) < p) for at, p in strips])
    least = spec.rank + 1 if spec.lines == "redrawn" else spec.rank * spec.covered
    for _ in range(_REDRAWS):
        cells = distinct_sorted(rng, spec.n1 * spec.n2, spec.samples)
        if spec.lines == "topped_up":
            return _topped_up(spec, cells, rng)
        if not least or min(counts.min() for counts in _counts(spec, cells)) >= least:
            return cells
    if spec.lines == "redrawn":  # the published protocol goes on with its last draw
        return cells
    raise ValueError(f"no draw in {_REDRAWS} gave every row and column {spec.rank} samples")


def sampling(spec: "ProblemSpec", rng: np.random.Generator) -> Sampling:
    cells = _cells(spec, rng)
    indptr = np.searchsorted(cells, np.arange(spec.n1 + 1) * spec.n2)
    arrays = np.zeros(len(cells), np.float32), (cells % spec.n2).astype(np.int32), indptr
    return Sampling.from_csr(scipy.sparse.csr_array(arrays, (spec.n1, spec.n2)))[0]
