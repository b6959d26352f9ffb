"""Random test problems, each fixed by the run's seed and its own description."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.errors import InputError, number
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import General, Sampling
from asvt_bench.plugins.plugin import Plugin, PluginError
from asvt_bench.problems.constructions import Drawn
from asvt_bench.problems.families import PLAIN, USUAL_RATIO, Family, family_named, in_order
from asvt_bench.problems.instance import Instance as Instance
from asvt_bench.problems.instance import instance_of
from asvt_bench.problems.patterns import distinct_sorted as distinct_sorted
from asvt_bench.problems.patterns import expected_samples as expected_samples
from asvt_bench.problems.patterns import sampling
from asvt_bench.problems.structured import normal
from asvt_bench.solvers.structures import highest_rank, require_map_suits_structure

LINES = ("redrawn", "topped_up")
_BUILT_IN = Plugin("built_in", function=f"{__name__}.built_in")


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
    plugin: Plugin | None = None
    """A user's function that draws it. `family` is then its name."""
    absence = None

    def __post_init__(self) -> None:
        if self.rank > highest_rank(self.shape, self.declares.get("structure")):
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
    def shape(self) -> tuple[int, int]:
        return self.n1, self.n2

    @property
    def kind(self) -> Family:
        """What is known of it before it is drawn."""
        return family_named(PLAIN if self.plugin else self.family)

    @property
    def declares(self) -> Mapping[str, str]:
        """The options that tell its structure, to a solver that can use it."""
        return self.plugin.needs if self.plugin else self.kind.declares

    @property
    def is_complex(self) -> bool:
        """As far as is known before it is drawn."""
        return self.kind.is_complex

    @property
    def described(self) -> str:
        return f"{self.n1}x{self.n2} at rank {self.rank} with {self.samples:,} samples"

    @property
    def is_sampled(self) -> bool:
        """Whether its measurements are entries."""
        own = self.kind.construction
        return not (self.gaussian or (own is not None and own.general))

    @property
    def is_inexact(self) -> bool:
        return self.noise > 0 or self.kind.is_inexact

    @property
    def memory(self) -> float:
        """A rough bound on the bytes that generating and solving it take."""
        per_sample = 32.0 * self.n1 * self.n2 if self.gaussian else 80.0
        if self.kind.construction is not None:  # its matrix is formed
            per_sample += 80.0 * self.n1 * self.n2 / self.samples
        return self.samples * per_sample + 200.0 * (self.n1 + self.n2) * (self.rank + 8)

    def seed(self, run_seed: int, trial: int) -> int:
        """Independent of the solver, of the other trials and of the order they run in."""
        numbers = [*self.shape, self.rank, self.samples, self.noise, self.condition]
        numbers += [self.gaussian, self.covered]
        family, lines = "own" if self.plugin else in_order(self.family), self.lines
        described: list[float | str | None]
        described = [None if value is None else float(value) for value in numbers]
        if (family, lines) != (PLAIN, None):  # plain problems keep the seeds of stored runs
            described += [family, lines]
        digest = hashlib.sha256(repr((run_seed, trial, described)).encode()).digest()
        return int.from_bytes(digest[:6], "big")

    def instance(self, seed: int) -> Instance:
        return generate(self, seed)

    def columns(self) -> dict[str, Any]:
        """A function that takes no ratio has whichever it draws."""
        ratio = self.plugin.options.get("ratio", math.nan) if self.plugin else self.ratio
        sizes = {"n1": self.n1, "n2": self.n2, "rank": self.rank, "ratio": ratio}
        return sizes | {"noise": self.noise, "family": self.family}


def own_problem(
    plugin: Plugin, shape: tuple[int, int], rank: int, noise: float, **offered: float | None
) -> ProblemSpec:
    """Its function gets the `ratio` and `condition` that are offered, and the noise if it asks."""
    named, options = plugin.parameters(), {k: v for k, v in offered.items() if v is not None}
    for key in options.keys() - named.keys():
        raise plugin.fault(f"{key} would be ignored: the function has no such parameter")
    default = named["ratio"].default if "ratio" in named else None
    usual = {"ratio": default if isinstance(default, float) else USUAL_RATIO, "noise": noise}
    options = {key: own for key, own in usual.items() if key in named} | plugin.options | options
    (plugin := replace(plugin, options=options)).check_call(("shape", "rank", "rng"))
    ratio = number("ratio", options.get("ratio", USUAL_RATIO), most=1)
    noise = number("noise", options.get("noise", noise), zero_ok=True)
    samples = round(ratio * math.prod(shape))
    return ProblemSpec(*shape, rank, samples, noise, family=plugin.name, plugin=plugin)


def _drawn(spec: ProblemSpec, family: Family, rng: np.random.Generator) -> Drawn:
    if family.construction is not None:
        return family.construction.draw(spec.shape, spec.rank, rng, family.is_complex)
    left, right = (normal((n, spec.rank), rng, family.is_complex) for n in spec.shape)
    if spec.condition is not None:
        values = np.geomspace(1, 1 / spec.condition, spec.rank) * math.sqrt(spec.n1 * spec.n2)
        left, right = np.linalg.qr(left)[0] * values, np.linalg.qr(right)[0]
    if family.factors is not None:
        left, right = family.factors(left, right, rng)
    if not spec.gaussian:
        return sampling(spec, rng), LowRank(left, right), slice(None)
    matrix = rng.standard_normal((spec.samples, spec.n1 * spec.n2))
    # Of norm 1, so that b is in the units the solvers' steps refer to.
    A = General(matrix / General(matrix, (spec.n1, spec.n2)).scale, (spec.n1, spec.n2))
    return A, LowRank(left, right), slice(None)


def built_in(
    shape: tuple[int, int], rank: int, rng: np.random.Generator, *, ratio: float, **more: Any
) -> Instance:
    """The problem function of all our families. `more` are the other fields of a ProblemSpec."""
    spec = ProblemSpec(*shape, rank, round(ratio * math.prod(shape)), **more)
    A, truth, readings = _drawn(spec, family := spec.kind, rng)
    b = A(truth) * A.scale
    weights, honest, values = None, None, b[readings]
    if family.by_column:
        assert isinstance(truth, LowRank)
        gram = truth.left.T @ truth.left.conj()
        weights = np.einsum("ij,ij->i", truth.right @ gram, truth.right.conj()).real ** -0.5
    noise = math.hypot(spec.noise, family.noise)
    # Where columns are scored one by one, their errors are in their own units too.
    units = weights[A.cols] if weights is not None and isinstance(A, Sampling) else 1.0
    if noise:
        values += _noise(values * units, noise, rng) / units
    if family.corrupt is not None:
        honest, corrupted = np.ones(A.size, bool), values * units
        family.corrupt(A, corrupted, rng)
        honest[readings] = corrupted == values * units
        np.copyto(values, corrupted / units, where=~honest[readings])
    if family.decimals is not None:
        values.round(family.decimals, out=values)
    scores_diagonal = family.construction is None or family.construction.scores_diagonal
    return Instance(A, b, truth, weights, honest, scores_diagonal=scores_diagonal)


def _noise(values: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    draws = normal((len(values), 1), rng, np.iscomplexobj(values))[:, 0]
    return share * math.sqrt(np.mean(np.abs(values) ** 2)) * draws


@contextmanager
def _global_state_from(seed: int) -> Iterator[None]:
    """For a user's function that draws from NumPy's global state."""
    before = np.random.get_state()
    np.random.seed(divmod(seed, 2**32))
    try:
        yield
    finally:
        np.random.set_state(before)


def generate(spec: ProblemSpec, seed: int) -> Instance:
    keys = ("ratio", "noise", "condition", "gaussian", "covered", "family", "lines")
    plugin = spec.plugin or _BUILT_IN.with_options(**{key: getattr(spec, key) for key in keys})
    rng = np.random.default_rng(seed)
    try:
        with own_threads(), nullcontext() if plugin.is_built_in else _global_state_from(seed):
            instance = instance_of(plugin(spec.shape, spec.rank, rng), spec.shape)
        if structure := spec.declares.get("structure"):
            require_map_suits_structure(instance.A, structure)
    except (Exception, SystemExit) as error:
        if plugin.is_built_in or isinstance(error, PluginError | MemoryError):
            raise
        raise plugin.fault(error) from error
    if spec.noise and "noise" not in plugin.options:
        instance = replace(instance, b=instance.b + _noise(instance.b, spec.noise, rng))
    instance.b.flags.writeable = False
    return instance
