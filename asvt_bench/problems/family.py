"""What a family of problems is: the ways in which it departs from the plain problem.

The plain problem is X = L R.T with Gaussian factors L and R, whose entries are observed exactly,
at uniformly random places. `families.py` lists the families that we have.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator

Shape = tuple[int, int]
Factors = tuple[np.ndarray, np.ndarray]
FactorChange = Callable[[np.ndarray, np.ndarray, Generator], Factors]
"""(L, R, rng) -> the factors to use in their place."""
Chance = Callable[[np.ndarray, np.ndarray, Shape], np.ndarray]
"""(i, j, shape) -> the chance of observing the entries (i, j), which are counted from 0."""
Corruption = Callable[[Operator, np.ndarray, Generator], None]
"""(A, values, rng) turns some of the values into outliers, in place."""


class Drawn(NamedTuple):
    """A true matrix and the map that measures it."""

    A: Operator
    truth: LowRank | np.ndarray
    readings: slice = slice(None)
    """The measurements that noise and outliers can strike. Any others are exact constraints."""


@dataclass(frozen=True, kw_only=True)
class Construction:
    """A recipe that makes the matrix and its measurements together, with no Gaussian factors."""

    draw: Callable[[Shape, int, Generator, bool], Drawn]
    """(shape, rank, rng, is_complex) -> one problem."""
    samples: Callable[[Shape, int], int]
    """(shape, rank) -> the expected number of measurements."""
    has_general_map: bool
    """Whether it measures by a general map, rather than by sampling entries."""
    form: Literal["square", "any", "signal"] = "square"
    """The shapes that it can make. A signal is one column."""
    rank: int | None = None
    """The only rank that it can make, or None for any."""
    may_be_complex: bool = False
    scores_diagonal: bool = True
    """False if the diagonal is no part of the low rank, and so is left out of the error."""

    def shape_for(self, shape: Shape) -> Shape:
        """Return the shape that it makes when it is asked for this one."""
        if self.form == "square":
            return min(shape), min(shape)
        if self.form == "signal":
            return max(shape), 1
        return shape


@dataclass(frozen=True)
class Family:
    """A kind of problem. With every field at its default, it is the plain problem."""

    description: str
    _: KW_ONLY

    # The matrix.
    factor_changes: tuple[FactorChange, ...] = ()
    is_complex: bool = False

    # What is measured. At most one of the first three is set.
    chance: Chance | None = None
    """Its own pattern of samples. With None, a given ratio is observed uniformly."""
    construction: Construction | None = None
    has_gaussian_map: bool = False
    """Whether each measurement is the inner product with a matrix of Gaussian entries."""
    declares: Mapping[str, str] = field(default_factory=dict)
    """The options that tell its structure, to a solver that can use it."""

    # The errors in the measurements, in the order in which they are made.
    noise: float = 0.0
    """The noise's standard deviation, as a share of the readings' root mean square."""
    corruptions: tuple[Corruption, ...] = ()
    decimals: int | None = None
    """The readings are rounded to so many decimals."""

    # How it is scored.
    scores_by_column: bool = False
    """Whether each column's error is taken relative to that column's own norm."""

    @property
    def says_what_is_measured(self) -> bool:
        """Whether its measurements are anything but entries that are drawn uniformly."""
        has_pattern = self.chance is not None or self.construction is not None
        return has_pattern or self.has_gaussian_map

    @property
    def has_general_map(self) -> bool:
        """Whether its measurements are not entries."""
        if self.construction is not None:
            return self.construction.has_general_map
        return self.has_gaussian_map

    @property
    def is_inexact(self) -> bool:
        """Whether even its inliers have errors."""
        return self.noise > 0 or self.decimals is not None


def combine_families(parts: Mapping[str, Family]) -> Family:
    """Make the family that has the difficulties of all the parts, which apply in their order.

    The keys are the parts' names, for the message if they cannot be combined.
    """
    measuring = _measuring_part(parts)
    factor_changes: list[FactorChange] = []
    corruptions: list[Corruption] = []
    decimals = None
    for part in parts.values():
        factor_changes.extend(part.factor_changes)
        corruptions.extend(part.corruptions)
        if decimals is None:
            decimals = part.decimals
    return Family(
        "; ".join(part.description for part in parts.values()),
        factor_changes=tuple(factor_changes),
        is_complex=any(part.is_complex for part in parts.values()),
        chance=measuring.chance,
        construction=measuring.construction,
        has_gaussian_map=measuring.has_gaussian_map,
        declares=measuring.declares,
        noise=max(part.noise for part in parts.values()),
        corruptions=tuple(corruptions),
        decimals=decimals,
        scores_by_column=any(part.scores_by_column for part in parts.values()),
    )


def _measuring_part(parts: Mapping[str, Family]) -> Family:
    """Find the one part that says what is measured, and refuse parts that conflict with it.

    If none says so, the result is a plain family, which is sampled uniformly.
    """
    names = []
    for name, part in parts.items():
        if part.says_what_is_measured:
            names.append(name)
    if not names:
        return Family("seen at random")
    if len(names) > 1:
        raise InputError(f"{names[0]} and {names[1]} both say what is seen: choose one")

    measuring = parts[names[0]]
    if measuring.construction is not None:
        is_complex = any(part.is_complex for part in parts.values())
        if is_complex and not measuring.construction.may_be_complex:
            raise InputError(f"{names[0]} has no complex form")
        for name, part in parts.items():
            if part.factor_changes:
                raise InputError(f"{names[0]} has a matrix of its own, which {name} would break")
    return measuring
