"""Random test problems, each fixed by the run's seed and its own description."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.harness.families import PLAIN, Family, family_named, in_order
from asvt_bench.harness.structured import Drawn
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import General, Operator, Sampling

_REDRAWS = 1000
_STRIP_CELLS = 1 << 22
LINES = ("redrawn", "topped_up")


def degrees_of_freedom(n1: int, n2: int, rank: int) -> int:
    return rank * (n1 + n2 - rank)


@dataclass(frozen=True)
class ProblemSpec:
    n1: int
    n2: int
    rank: int
    samples: int
    noise: float = 0.0
    """The noise's standard deviation, as a share of the measurements' root mean square."""
    condition: float | None = None
    """Singular values fall geometrically by this factor. None: Gaussian factors, as published."""
    gaussian: bool = False
    """Gaussian measurements of the whole matrix, rather than sampled entries."""
    covered: bool = False
    """Redraw the samples until every row and column has at least `rank` of them."""
    family: str = PLAIN
    """Where it has a pattern of its own, `samples` is that pattern's expected count."""
    lines: str | None = None
    """How every row and column comes by `rank` + 1 samples: one of LINES, or None."""

    def __post_init__(self) -> None:
        if self.rank > min(self.n1, self.n2):
            raise InputError(f"rank {self.rank} is above the size of a {self.n1}x{self.n2} matrix")
        if self.samples < 1:
            raise InputError(f"the ratio is so low that nothing of {self.n1}x{self.n2} is observed")
        if self.samples > self.n1 * self.n2:
            raise InputError(
                f"{self.samples} samples exceed a {self.n1}x{self.n2} matrix's entries"
            )

    @property
    def ratio(self) -> float:
        return self.samples / (self.n1 * self.n2)

    @property
    def is_sampled(self) -> bool:
        """Whether its measurements are entries."""
        structure = family_named(self.family).structure
        return not (self.gaussian or (structure is not None and structure.general))

    @property
    def is_inexact(self) -> bool:
        return self.noise > 0 or family_named(self.family).is_inexact

    @property
    def memory(self) -> float:
        """A rough bound on the bytes that generating and solving it take."""
        per_sample = 32.0 * self.n1 * self.n2 if self.gaussian else 80.0
        if family_named(self.family).structure is not None:  # its matrix is formed
            per_sample += 80.0 * self.n1 * self.n2 / self.samples
        return self.samples * per_sample + 200.0 * (self.n1 + self.n2) * (self.rank + 8)

    def seed(self, run_seed: int, trial: int) -> int:
        """Independent of the solver, of the other trials and of the order they run in."""
        *numbers, family, lines = astuple(self)
        family = in_order(family)
        described: list[float | str | None]
        described = [None if value is None else float(value) for value in numbers]
        if (family, lines) != (PLAIN, None):  # plain problems keep the seeds of stored runs
            described += [family, lines]
        digest = hashlib.sha256(repr((run_seed, trial, described)).encode()).digest()
        return int.from_bytes(digest[:6], "big")


@dataclass(frozen=True)
class Instance:
    A: Operator
    b: np.ndarray
    truth: LowRank
    column_weights: np.ndarray | None = None
    """What each column of the error, and of the truth, is multiplied by for scoring."""
    honest: np.ndarray | None = None
    """Which measurements hold no gross error. None: all."""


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


def _counts(spec: ProblemSpec, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, cols = np.divmod(cells, spec.n2)
    return np.bincount(rows, minlength=spec.n1), np.bincount(cols, minlength=spec.n2)


def _topped_up(spec: ProblemSpec, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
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
            raise ValueError(f"{spec.samples} samples cannot give every line {least}")
        cells = np.delete(cells, rng.choice(np.flatnonzero(spare)))
    return np.sort(cells)


def _cells(spec: ProblemSpec, rng: np.random.Generator) -> np.ndarray:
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


def _sampling(spec: ProblemSpec, rng: np.random.Generator) -> Sampling:
    cells = _cells(spec, rng)
    indptr = np.searchsorted(cells, np.arange(spec.n1 + 1) * spec.n2)
    arrays = np.zeros(len(cells), np.float32), (cells % spec.n2).astype(np.int32), indptr
    return Sampling.from_csr(scipy.sparse.csr_array(arrays, (spec.n1, spec.n2)))[0]


def _drawn(spec: ProblemSpec, family: Family, rng: np.random.Generator) -> Drawn:
    if family.structure is not None:
        return family.structure.draw((spec.n1, spec.n2), spec.rank, rng)
    left, right = (rng.standard_normal((n, spec.rank)) for n in (spec.n1, spec.n2))
    if spec.condition is not None:
        values = np.geomspace(1, 1 / spec.condition, spec.rank) * math.sqrt(spec.n1 * spec.n2)
        left, right = np.linalg.qr(left)[0] * values, np.linalg.qr(right)[0]
    if family.factors is not None:
        left, right = family.factors(left, right, rng)
    if not spec.gaussian:
        return _sampling(spec, rng), LowRank(left, right), slice(None)
    matrix = rng.standard_normal((spec.samples, spec.n1 * spec.n2))
    # Of norm 1, so that b is in the units the solvers' steps refer to.
    A = General(matrix / General(matrix, (spec.n1, spec.n2)).scale, (spec.n1, spec.n2))
    return A, LowRank(left, right), slice(None)


def generate(spec: ProblemSpec, seed: int) -> Instance:
    rng, family = np.random.default_rng(seed), family_named(spec.family)
    with own_threads():
        A, truth, readings = _drawn(spec, family, rng)
        b = A(truth) * A.scale
    weights, honest, values = None, None, b[readings]
    if family.by_column:
        gram = truth.left.T @ truth.left
        weights = np.einsum("ij,ij->i", truth.right @ gram, truth.right) ** -0.5
    noise = math.hypot(spec.noise, family.noise)
    # Where columns are scored one by one, their errors are in their own units too.
    units = weights[A.cols] if weights is not None and isinstance(A, Sampling) else 1.0
    if noise:
        size = noise * math.sqrt(np.mean((values * units) ** 2))
        values += size * rng.standard_normal(len(values)) / units
    if family.corrupt is not None:
        honest, corrupted = np.ones(A.size, bool), values * units
        family.corrupt(corrupted, rng)
        honest[readings] = corrupted == values * units
        np.copyto(values, corrupted / units, where=~honest[readings])
    if family.decimals is not None:
        values.round(family.decimals, out=values)
    b.flags.writeable = False
    return Instance(A, b, truth, weights, honest)
