"""Random test problems, each fixed by the run's seed and its own description."""

import hashlib
import math
from dataclasses import astuple, dataclass

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import General, Operator, Sampling

_REDRAWS = 1000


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
    def memory(self) -> float:
        """A rough bound on the bytes that generating and solving it take."""
        per_sample = 32.0 * self.n1 * self.n2 if self.gaussian else 80.0
        return self.samples * per_sample + 200.0 * (self.n1 + self.n2) * (self.rank + 8)

    def seed(self, run_seed: int, trial: int) -> int:
        """Independent of the solver, of the other trials and of the order they run in."""
        described = [None if value is None else float(value) for value in astuple(self)]
        digest = hashlib.sha256(repr((run_seed, trial, described)).encode()).digest()
        return int.from_bytes(digest[:6], "big")


@dataclass(frozen=True)
class Instance:
    A: Operator
    b: np.ndarray
    truth: LowRank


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


def _sampling(spec: ProblemSpec, rng: np.random.Generator) -> Sampling:
    for _ in range(_REDRAWS):
        cells = distinct_sorted(rng, spec.n1 * spec.n2, spec.samples)
        indptr = np.searchsorted(cells, np.arange(spec.n1 + 1) * spec.n2)
        arrays = np.zeros(len(cells), np.float32), (cells % spec.n2).astype(np.int32), indptr
        A = Sampling.from_csr(scipy.sparse.csr_array(arrays, (spec.n1, spec.n2)))[0]
        if not spec.covered or A.thinnest >= spec.rank:
            return A
    raise ValueError(f"no draw in {_REDRAWS} gave every row and column {spec.rank} samples")


def generate(spec: ProblemSpec, seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    with own_threads():
        left, right = (rng.standard_normal((n, spec.rank)) for n in (spec.n1, spec.n2))
        if spec.condition is not None:
            values = np.geomspace(1, 1 / spec.condition, spec.rank) * math.sqrt(spec.n1 * spec.n2)
            left, right = np.linalg.qr(left)[0] * values, np.linalg.qr(right)[0]
        A: Operator
        if spec.gaussian:
            matrix = rng.standard_normal((spec.samples, spec.n1 * spec.n2))
            # Of norm 1, so that b is in the units the solvers' steps refer to.
            A = General(matrix / General(matrix, (spec.n1, spec.n2)).scale, (spec.n1, spec.n2))
        else:
            A = _sampling(spec, rng)
        truth = LowRank(left, right)
        b = A(truth) * A.scale
    if spec.noise:
        b += spec.noise * math.sqrt(np.mean(b**2)) * rng.standard_normal(len(b))
    b.flags.writeable = False
    return Instance(A, b, truth)
