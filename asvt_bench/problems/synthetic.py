"""Describes a random test problem, and generates it from a seed.

The problem is one of a built-in family, or is drawn by a user's function.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.errors import InputError, number
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.plugins.plugin import Plugin, PluginError
from asvt_bench.problems.drawing import draw_noise
from asvt_bench.problems.families import PLAIN, USUAL_RATIO, canonical_name, family_named
from asvt_bench.problems.family import Family
from asvt_bench.problems.instance import Instance, read_instance
from asvt_bench.solvers.structures import highest_rank, require_map_suits_structure

LINES = ("redrawn", "topped_up")  # the values of `ProblemSpec.lines`
SEED_BYTES = 6

# Rough bounds on the memory that generating and solving a problem take.
BYTES_PER_SAMPLE = 80.0
BYTES_PER_MAP_ENTRY = 32.0  # of a dense Gaussian map
BYTES_PER_MATRIX_ENTRY = 80.0  # where the true matrix is formed
BYTES_PER_FACTOR_ENTRY = 200.0
SPARE_RANK = 8  # a solver's factors are wider than the true ones

# Our families are drawn through the same interface as a user's problems.
_BUILT_IN = Plugin("built_in", function="asvt_bench.problems.drawing.draw_problem")


def degrees_of_freedom(n1: int, n2: int, rank: int) -> int:
    """Count the free parameters of an n1 x n2 matrix of this rank."""
    return rank * (n1 + n2 - rank)


@dataclass(frozen=True)
class ProblemSpec:
    """Everything about a random problem but its seed."""

    n1: int
    n2: int
    rank: int
    samples: int
    """The number of measurements. For a family with a pattern of its own, the expected number."""
    noise: float = 0.0
    """The noise's standard deviation, as a share of the measurements' root mean square."""
    condition: float | None = None
    """Singular values fall geometrically by this factor. None: Gaussian factors, as published."""
    gaussian: bool = False
    """Take Gaussian measurements of the whole matrix, rather than sampled entries."""
    covered: bool = False
    """Redraw the samples until every row and column has at least `rank` of them."""
    family: str = PLAIN
    """A name that `families.family_named` knows, or else the name of `plugin`."""
    lines: str | None = None
    """How every row and column comes by `rank` + 1 samples: one of LINES. None: it need not."""
    plugin: Plugin | None = None
    """A user's function that draws the problem."""

    absence = None  # a real data set says here why it is unavailable, which this never is

    def __post_init__(self) -> None:
        size = f"{self.n1}x{self.n2}"
        if self.rank > highest_rank(self.shape, self.declares.get("structure")):
            raise InputError(f"rank {self.rank} is above the size of a {size} matrix")
        if self.samples < 1:
            raise InputError(f"the ratio is so low that nothing of {size} is observed")
        if self.samples > self.n1 * self.n2 and not self.kind.has_gaussian_map:
            raise InputError(f"{self.samples} samples exceed a {size} matrix's entries")

    @property
    def ratio(self) -> float:
        return self.samples / (self.n1 * self.n2)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n1, self.n2

    @property
    def kind(self) -> Family:
        """Its family. A user's problem counts as plain, since it is unknown until it is drawn."""
        return family_named(self.family if self.plugin is None else PLAIN)

    @property
    def declares(self) -> Mapping[str, str]:
        """The options that tell its structure, to a solver that can use it."""
        return self.kind.declares if self.plugin is None else self.plugin.needs

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex, as far as is known before it is drawn."""
        return self.kind.is_complex

    @property
    def is_sampled(self) -> bool:
        """Whether its measurements are entries, rather than those of a general map."""
        return not (self.gaussian or self.kind.has_general_map)

    @property
    def is_inexact(self) -> bool:
        """Whether noise or rounding keeps any solver from recovering it exactly."""
        return self.noise > 0 or self.kind.is_inexact

    @property
    def described(self) -> str:
        """Its size in words, for messages."""
        return f"{self.n1}x{self.n2} at rank {self.rank} with {self.samples:,} samples"

    @property
    def memory(self) -> float:
        """A rough bound on the bytes that generating and solving it take."""
        entries = self.n1 * self.n2
        total = BYTES_PER_FACTOR_ENTRY * (self.n1 + self.n2) * (self.rank + SPARE_RANK)
        if self.gaussian or self.kind.has_gaussian_map:
            total += BYTES_PER_MAP_ENTRY * self.samples * entries
        else:
            total += BYTES_PER_SAMPLE * self.samples
        if self.kind.construction is not None:
            total += BYTES_PER_MATRIX_ENTRY * entries
        return total

    def seed(self, run_seed: int, trial: int) -> int:
        """Derive a trial's seed, by hashing the run's seed, the trial's number and this problem.

        So it is independent of the solver, of the other trials and of the order they run in.
        """
        numbers = [
            self.n1,
            self.n2,
            self.rank,
            self.samples,
            self.noise,
            self.condition,
            self.gaussian,
            self.covered,
        ]
        description: list[float | str | None]
        description = [None if value is None else float(value) for value in numbers]
        family = canonical_name(self.family) if self.plugin is None else "own"
        if family != PLAIN or self.lines is not None:  # plain problems keep stored runs' seeds
            description += [family, self.lines]
        digest = hashlib.sha256(repr((run_seed, trial, description)).encode()).digest()
        return int.from_bytes(digest[:SEED_BYTES], "big")

    def instance(self, seed: int) -> Instance:
        """Generate the problem that this seed gives."""
        return generate(self, seed)

    def columns(self) -> dict[str, Any]:
        """Describe it as columns of a trial's row.

        The ratio is NaN for a user's function that takes none: only a draw can tell it.
        """
        ratio = self.ratio if self.plugin is None else self.plugin.options.get("ratio", math.nan)
        return {
            "n1": self.n1,
            "n2": self.n2,
            "rank": self.rank,
            "ratio": ratio,
            "noise": self.noise,
            "family": self.family,
        }


def describe_user_problem(
    plugin: Plugin, shape: tuple[int, int], rank: int, noise: float, **settings: float | None
) -> ProblemSpec:
    """Describe the problem that a user's function draws, and check that it can be called.

    `settings` are the run's `ratio` and `condition`, or None where it sets none. The function must
    take those that are set, and they override the plug-in's options. It gets the `noise` if it has
    a parameter of that name; otherwise `generate` adds the noise.
    """
    parameters = plugin.parameters()
    options: dict[str, Any] = {}
    if "ratio" in parameters:
        default = parameters["ratio"].default
        options["ratio"] = default if isinstance(default, float) else USUAL_RATIO
    if "noise" in parameters:
        options["noise"] = noise
    options.update(plugin.options)
    for key, value in settings.items():
        if value is None:
            continue
        if key not in parameters:
            raise plugin.make_fault(f"{key} would be ignored: the function has no such parameter")
        options[key] = value
    plugin = replace(plugin, options=options)
    plugin.check_call(("shape", "rank", "rng"))

    ratio = number("ratio", options.get("ratio", USUAL_RATIO), most=1)
    noise = number("noise", options.get("noise", noise), zero_ok=True)
    n1, n2 = shape
    samples = round(ratio * (n1 * n2))
    return ProblemSpec(n1, n2, rank, samples, noise, family=plugin.name, plugin=plugin)


def generate(spec: ProblemSpec, seed: int) -> Instance:
    """Draw the problem that a description and a seed fix. Its measurements are read-only."""
    plugin = _problem_function(spec)
    rng = np.random.default_rng(seed)
    global_seed = nullcontext() if plugin.is_built_in else _seed_global_generator(seed)
    try:
        with solver_threads(), global_seed:
            instance = read_instance(plugin(spec.shape, spec.rank, rng), spec.shape)
        structure = spec.declares.get("structure")
        if structure is not None:
            require_map_suits_structure(instance.A, structure)
    except (PluginError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if plugin.is_built_in:
            raise
        raise plugin.make_fault(error) from error

    function_adds_noise = "noise" in plugin.options
    if spec.noise > 0 and not function_adds_noise:
        instance = replace(instance, b=instance.b + draw_noise(instance.b, spec.noise, rng))
    instance.b.flags.writeable = False
    return instance


def _problem_function(spec: ProblemSpec) -> Plugin:
    """Return the function that draws this problem, with its options: the user's, or ours."""
    if spec.plugin is not None:
        return spec.plugin
    return _BUILT_IN.with_options(
        ratio=spec.ratio,
        noise=spec.noise,
        condition=spec.condition,
        gaussian=spec.gaussian,
        covered=spec.covered,
        family=spec.family,
        lines=spec.lines,
    )


@contextmanager
def _seed_global_generator(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a while, since a user's function may draw from that."""
    saved_state = np.random.get_state()
    np.random.seed(divmod(seed, 2**32))  # it takes numbers of 32 bits
    try:
        yield
    finally:
        np.random.set_state(saved_state)
