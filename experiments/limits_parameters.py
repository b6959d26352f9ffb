"""The difficulty parameters of the experiment `limits`, which its key `dial` chooses among.

Each is a ladder of levels, from the easiest to the hardest, and a way to make the problem at a
level. All start from one base problem that has ample samples, and each makes it hard in one way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.single import AMPLE_OVERSAMPLING, MOST_RATIO
from asvt_bench.problems.patterns import expected_samples
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.validation import as_list

RUNGS = 31  # the levels of a ladder, which five solves bisect
# The target is at most this share of the smallest singular value. A looser one would not need it.
TARGET_OVER_SMALLEST_VALUE = 0.1
# Samples can be moved until every row and column has rank + 1 only if there are some to spare.
TOP_UP_MARGIN = 1.25
EASIEST_OVERSAMPLING = 8
HARDEST_OVERSAMPLING = 0.9
HARDEST_CONDITION = 1e16  # the end of double precision
HARDEST_OUTLIER_SHARE = 0.95
WIDEST_BAND = 0.8  # its entries on each side of the diagonal, over the matrix's shorter side


@dataclass(frozen=True)
class DifficultyParameter:
    """One way to make a problem harder, by degrees."""

    label: str
    levels: np.ndarray
    """Its value at each rung, from the easiest to the hardest."""
    make_problem: Callable[[float], ProblemSpec]
    """Describes the problem at a level."""
    counting_bound: float = math.nan
    """The level beyond which the inliers are fewer than the unknowns. NaN if there is none."""
    axis_scale: str = "log"


def select_parameters(config: Config) -> dict[str, DifficultyParameter]:
    """Make the parameters that the key `dial` names, or all if it names none."""
    parameters = make_parameters(config)
    if not config.get("dial"):
        return parameters
    names = [one_of("dial", name, parameters) for name in as_list(config["dial"])]
    return {name: parameters[name] for name in names}


def make_parameters(config: Config) -> dict[str, DifficultyParameter]:
    """Make every difficulty parameter for the config's size and rank, by name."""
    n1, n2 = common.read_shape(config)
    rank = common.read_single_value(config, "rank")
    if not 2 <= rank <= min(n1, n2) / 4:
        raise InputError(f"limits needs a rank from 2 to a quarter of the size, not {rank}")
    most_samples = MOST_RATIO * (n1 * n2)
    samples = round(min(AMPLE_OVERSAMPLING * degrees_of_freedom(n1, n2, rank), most_samples))
    base = ProblemSpec(n1, n2, rank, samples)
    return {
        "samples": _vary_samples(base, most_samples),
        "condition": _vary_condition(base),
        "outliers": _vary_outliers(base),
        "band": _vary_band(base),
        "coherence": _vary_coherence(base),
    }


def _count_unknowns(problem: ProblemSpec) -> int:
    return degrees_of_freedom(problem.n1, problem.n2, problem.rank)


def _vary_samples(base: ProblemSpec, most_samples: float) -> DifficultyParameter:
    """Take ever fewer samples. The level is their number over the degrees of freedom."""
    unknowns = _count_unknowns(base)

    def make_problem(oversampling: float) -> ProblemSpec:
        samples = round(oversampling * unknowns)
        can_top_up = samples >= TOP_UP_MARGIN * (base.rank + 1) * max(base.n1, base.n2)
        return replace(base, samples=samples, lines="topped_up" if can_top_up else None)

    easiest = min(EASIEST_OVERSAMPLING, most_samples / unknowns)
    return DifficultyParameter(
        label="samples / d_r",
        levels=np.geomspace(easiest, HARDEST_OVERSAMPLING, RUNGS),
        make_problem=make_problem,
        counting_bound=1,
    )


def _vary_condition(base: ProblemSpec) -> DifficultyParameter:
    """Spread the singular values ever wider. The level is the largest over the smallest."""
    return DifficultyParameter(
        label="condition number",
        levels=np.geomspace(1, HARDEST_CONDITION, RUNGS),
        make_problem=lambda condition: replace(base, condition=condition),
    )


def _vary_outliers(base: ProblemSpec) -> DifficultyParameter:
    """Make ever more samples outliers, from a single one. The level is their share."""
    square_roots = np.linspace(base.samples**-0.5, HARDEST_OUTLIER_SHARE**0.5, RUNGS)
    return DifficultyParameter(
        label="share of outliers",
        levels=square_roots**2,
        make_problem=lambda share: replace(base, family=f"outliers@{share:.6g}"),
        counting_bound=1 - _count_unknowns(base) / base.samples,
        axis_scale="linear",
    )


def _vary_band(base: ProblemSpec) -> DifficultyParameter:
    """Observe an ever narrower band. The level is its entries on each side of the diagonal."""
    side = min(base.n1, base.n2)

    def make_problem(half_width: float) -> ProblemSpec:
        family = f"band@{(half_width + 0.5) / side:.6g}"
        return replace(base, samples=expected_samples(family, (base.n1, base.n2)), family=family)

    unknowns = _count_unknowns(base)
    narrowest = next(width for width in range(side) if make_problem(width).samples >= unknowns)
    return DifficultyParameter(
        label="band: cells each side",
        levels=np.geomspace(WIDEST_BAND * side, base.rank / 2, RUNGS).round(),
        make_problem=make_problem,
        counting_bound=narrowest,
    )


def _vary_coherence(base: ProblemSpec) -> DifficultyParameter:
    """Confine one component to ever fewer rows, and as many columns. The level is their number."""
    side = min(base.n1, base.n2)
    n_entries = base.n1 * base.n2
    # With more samples, a component of one entry would be seen in most trials.
    samples = min(base.samples, n_entries // 2)

    # A component on k rows and columns has 2 k - 1 unknowns, and a share of k^2 entries is seen.
    k = 1
    while k * k * samples / n_entries < 2 * k - 1:
        k += 1
    return DifficultyParameter(
        label="coherence: a component's rows",
        levels=np.geomspace(side, 1, RUNGS).round(),
        make_problem=lambda rows: replace(base, samples=samples, family=f"local@{rows / side:.6g}"),
        counting_bound=k,
    )
