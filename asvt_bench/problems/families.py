"""The kinds of problem. Each is Gaussian factors seen at random, but for what it changes.

`a+b` has both hardships, and `a@x` sets the level of one that has a dial.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from asvt_bench.errors import InputError, one_of
from asvt_bench.operators import Operator
from asvt_bench.problems import structured as declared
from asvt_bench.problems.constructions import (
    DISTANCES,
    HANKEL,
    NEAR,
    QUADRATIC,
    Construction,
    Shape,
)
from asvt_bench.solvers.options import ANYWHERE

Factors = tuple[np.ndarray, np.ndarray]
Reshape = Callable[[np.ndarray, np.ndarray, Generator], Factors]
PLAIN = "plain"
USUAL_RATIO = 0.3


@dataclass(frozen=True)
class Family:
    description: str
    factors: Reshape | None = None
    chance: Callable[[np.ndarray, np.ndarray, Shape], np.ndarray] | None = None
    """That of seeing cell (i, j), counted from 0. None: a given ratio, uniformly."""
    corrupt: Callable[[Operator, np.ndarray, Generator], None] | None = None
    by_column: bool = False
    """Whether each column's error is scored against that column's own norm."""
    noise: float = 0.0
    """As a share of the readings' root mean square."""
    decimals: int | None = None
    construction: Construction | None = None
    declares: Mapping[str, str] = field(default_factory=dict)
    """The options that tell its structure, to a solver that can use it."""
    is_complex: bool = False

    @property
    def is_inexact(self) -> bool:
        return self.noise > 0 or self.decimals is not None


def _decay(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L * np.geomspace(1, 1e-4, L.shape[1]), R


def _flat(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """The singular vectors of a matrix of uniform numbers, at the factors' own sizes."""
    U, V = (np.linalg.qr(np.c_[np.ones(len(F)), F[:, 1:]])[0] for F in (L, R))
    return U * np.linalg.norm(L, axis=0), V * np.linalg.norm(R, axis=0)


def _coherent(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L * _powers(len(L), -0.7)[:, None], R * _powers(len(R), -0.7)[:, None]


def _local(share: float, L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """No scaling undoes this coherence, since those lines have the other components too."""
    L, R = L.copy(), R.copy()
    for last in (L[:, -1], R[:, -1]):
        size = np.linalg.norm(last)
        last[rng.permutation(len(last))[max(round(share * len(last)), 1) :]] = 0
        last *= size / np.linalg.norm(last)
    return L, R


def _units(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L, R * 10 ** rng.uniform(-3, 3, (len(R), 1))


def _powers(count: int, exponent: float) -> np.ndarray:
    return np.arange(1.0, count + 1) ** exponent


def _popular(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    rows, cols = (_powers(n, -0.6) for n in shape)
    return 0.06 + 0.15 * rows[i] * cols[j] / (rows.mean() * cols.mean())


def _block(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return (i < shape[0] / 5) | (j < shape[1] / 5)


def _staggered(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return j < shape[1] * (0.1 + i / max(shape[0] - 1, 1))


def _band(reach: float, i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return np.abs(i * shape[1] - j * shape[0]) < reach * shape[0] * shape[1]


def _some(values: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    return rng.choice(len(values), math.ceil(share * len(values)), replace=False)


def _outliers(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    hit = _some(values, share, rng)
    values[hit] += 10 * values.std() * rng.choice([-1, 1], len(hit))


def _typos(A: Operator, values: np.ndarray, rng: Generator) -> None:
    values[_some(values, 2e-4, rng)] *= 1000


def _whole(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return (i >= 0) & (j >= 0)


def _of_structure(
    name: str, text: str, construction: Callable[[float], Construction]
) -> Callable[[float], Family]:
    return lambda x: Family(
        text.format(level=x, percent=100 * x),
        construction=construction(x),
        declares={"structure": name},
    )


def _plus_sparse(text: str, corrupt: Callable[..., None]) -> Callable[[float], Family]:
    return lambda x: Family(
        f"seen whole, with {100 * x:g}% of it {text}",
        chance=_whole,
        corrupt=partial(corrupt, x),
        declares={"outliers": ANYWHERE},
    )


# The family at a level, and the highest level.
_DIALS: dict[str, tuple[Callable[[float], Family], float]] = {
    "local": (
        lambda x: Family(
            f"one component lives on {100 * x:g}% of the rows and columns", partial(_local, x)
        ),
        1,
    ),
    "band": (
        lambda x: Family(
            f"seen within {x:g} of the side from the diagonal", chance=partial(_band, x)
        ),
        1,
    ),
    "noisy": (lambda x: Family(f"Gaussian noise of {100 * x:g}%", noise=x), math.inf),
    "outliers": (
        lambda x: Family(
            f"{100 * x:g}% of the samples off by 10 standard deviations",
            corrupt=partial(_outliers, x),
        ),
        1,
    ),
    "tones": (
        _of_structure("hankel", "a signal of damped tones, {percent:g}% seen", declared.tones),
        1,
    ),
    "phase": (
        _of_structure("psd", "phase retrieval from {level:g} n intensities", declared.phase),
        math.inf,
    ),
    "sensors": (
        _of_structure(
            "distances",
            "distances in the unit square, seen under {level:g} sqrt(200 / n)",
            declared.sensors,
        ),
        math.inf,
    ),
    "symmetric": (
        _of_structure("symmetric", "symmetric, indefinite, {percent:g}% seen", declared.symmetric),
        1,
    ),
    "correlation": (
        _of_structure(
            "psd",
            "a low rank plus a diagonal that is not scored, {percent:g}% seen",
            declared.correlation,
        ),
        1,
    ),
    "sparse": (_plus_sparse("off by up to 10 standard deviations", declared.with_uniform), 1),
    "video": (_plus_sparse("behind moving objects", declared.with_objects), 1),
}
_DECLARED_LEVELS = {
    "tones": USUAL_RATIO,
    "phase": 8,
    "sensors": 0.2,
    "symmetric": USUAL_RATIO,
    "correlation": USUAL_RATIO,
    "sparse": 0.2,
    "video": 0.1,
}
# Hardships apply in this order, however they are written.
FAMILIES = {
    PLAIN: Family("Gaussian factors, seen at random"),
    "distances": Family(
        f"squared distances in the unit square, seen between points within {NEAR:g}",
        construction=DISTANCES,
    ),
    "hankel": Family(
        "a general map: damped cosines, as equal anti-diagonals with 40% of their values",
        construction=HANKEL,
    ),
    "quadratic": Family(
        "a general map: a.T X a, for a positive semidefinite X",
        construction=QUADRATIC,
        declares={"structure": "psd"},
    ),
    **{name: _DIALS[name][0](level) for name, level in _DECLARED_LEVELS.items()},
    "complex": Family("complex values", is_complex=True),
    "flat": Family("the first component constant", factors=_flat),
    "local": _DIALS["local"][0](0.2),
    "decay": Family("components that fall geometrically from 1 to 1e-4", factors=_decay),
    "coherent": Family("row i and column j scaled by (ij)^-0.7", factors=_coherent),
    "units": Family("columns scaled by 1e-3 to 1e3, scored one by one", _units, by_column=True),
    "popular": Family("a few rows and columns seen far more often", chance=_popular),
    "block": Family("only the first fifth of the rows and of the columns seen", chance=_block),
    "staggered": Family("each row seen up to a column that rises evenly", chance=_staggered),
    "band": _DIALS["band"][0](0.125),
    "noisy": _DIALS["noisy"][0](0.01),
    "outliers": _DIALS["outliers"][0](0.05),
    "typos": Family("0.02% of the samples multiplied by 1000", corrupt=_typos),
    "rounded": Family("rounded to 3 decimals", decimals=3),
}


def dials_of(name: str) -> list[str]:
    """Its parts that have a level."""
    return [kind for part in _parts(name) if (kind := part.partition("@")[0]) in _DIALS]


def at_levels(name: str, levels: Mapping[str, Any]) -> str:
    """The family with some of those set, as `@` sets them."""
    parts = {part.partition("@")[0]: part for part in name.split("+")}
    return "+".join((parts | {kind: f"{kind}@{x}" for kind, x in levels.items()}).values())


def _parts(name: str) -> list[str]:
    if not isinstance(name, str):
        one_of("family", name, FAMILIES)
    parts = {one_of("family", part.partition("@")[0], FAMILIES): part for part in name.split("+")}
    if len(parts) <= name.count("+"):
        raise InputError(f"family {name} names a difficulty twice")
    return [parts[kind] for kind in FAMILIES if kind in parts and kind != PLAIN] or [PLAIN]


def in_order(name: str) -> str:
    """One spelling for each combination."""
    return "+".join(_parts(name))


def _at_level(part: str) -> Family:
    kind, dialled, text = part.partition("@")
    if not dialled:
        return FAMILIES[kind]
    if kind not in _DIALS:
        raise InputError(f"{kind} has no level to set; these have: {', '.join(_DIALS)}")
    family, most = _DIALS[kind]
    try:
        level = float(text)
    except ValueError:
        level = math.nan
    if not (0 <= level <= most and math.isfinite(level)):
        raise InputError(f"the level of {kind} must be a number from 0 to {most:g}, not {text!r}")
    return family(level)


def _reshaped(steps: Sequence[Reshape], L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    for step in steps:
        L, R = step(L, R, rng)
    return L, R


def _corrupted(steps: Sequence[Callable[..., None]], *given: Any) -> None:
    for step in steps:
        step(*given)


@cache
def _combined(name: str) -> Family:
    parts = {part: _at_level(part) for part in name.split("+")}
    seeing = [part for part, f in parts.items() if f.chance or f.construction]
    if len(seeing) > 1:
        raise InputError(f"{seeing[0]} and {seeing[1]} both say what is seen: choose one")
    shaping = [part for part, f in parts.items() if f.factors]
    sees = parts[seeing[0]] if seeing else FAMILIES[PLAIN]
    is_complex = any(f.is_complex for f in parts.values())
    if sees.construction and is_complex and not sees.construction.may_be_complex:
        raise InputError(f"{seeing[0]} has no complex form")
    if sees.construction and shaping:
        raise InputError(f"{seeing[0]} has a matrix of its own, which {shaping[0]} would break")
    reshapes = [f.factors for f in parts.values() if f.factors]
    errors = [f.corrupt for f in parts.values() if f.corrupt]
    return Family(
        "; ".join(f.description for f in parts.values()),
        partial(_reshaped, reshapes) if reshapes else None,
        sees.chance,
        partial(_corrupted, errors) if errors else None,
        any(f.by_column for f in parts.values()),
        max(f.noise for f in parts.values()),
        next((f.decimals for f in parts.values() if f.decimals is not None), None),
        sees.construction,
        sees.declares,
        is_complex,
    )


def family_named(name: str) -> Family:
    return _combined(in_order(name))
