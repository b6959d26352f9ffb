"""The built-in families of problems, by name.

`a+b` names the family with the difficulties of both a and b. Some families have a difficulty
parameter, their level, which `a@x` sets to x. So "band+noisy@0.1" is a band with 10% of noise.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

from asvt_bench.errors import InputError, one_of
from asvt_bench.problems import constructions, difficulties, structured
from asvt_bench.problems.family import Family, combine_families
from asvt_bench.solvers.options import ANYWHERE

PLAIN = "plain"
USUAL_RATIO = 0.3  # the share of the entries that is observed, unless a run sets another


def _local(share: float) -> Family:
    return Family(
        f"one component lives on {100 * share:g}% of the rows and columns",
        factor_changes=(partial(difficulties.localise_last_component, share),),
    )


def _band(reach: float) -> Family:
    return Family(
        f"seen within {reach:g} of the side from the diagonal",
        chance=partial(difficulties.band_chance, reach),
    )


def _noisy(share: float) -> Family:
    return Family(f"Gaussian noise of {100 * share:g}%", noise=share)


def _outliers(share: float) -> Family:
    return Family(
        f"{100 * share:g}% of the samples off by 10 standard deviations",
        corruptions=(partial(difficulties.add_outliers, share),),
    )


def _sparse(share: float) -> Family:
    return Family(
        f"seen whole, with {100 * share:g}% of it off by up to 10 standard deviations",
        chance=difficulties.whole_chance,
        corruptions=(partial(difficulties.add_uniform_outliers, share),),
        declares={"outliers": ANYWHERE},
    )


def _video(share: float) -> Family:
    return Family(
        f"seen whole, with {100 * share:g}% of it behind moving objects",
        chance=difficulties.whole_chance,
        corruptions=(partial(difficulties.add_moving_objects, share),),
        declares={"outliers": ANYWHERE},
    )


# Each family at its usual level. Combined families apply in this order, however they are written.
FAMILIES = {
    PLAIN: Family("Gaussian factors, seen at random"),
    "gaussian": Family(
        "a general map: inner products with matrices of Gaussian entries", has_gaussian_map=True
    ),
    # Matrices that are made together with their measurements.
    "distances": Family(
        "squared distances in the unit square, seen between points within "
        f"{constructions.NEAR_RADIUS:g}",
        construction=constructions.DISTANCES,
    ),
    "hankel": Family(
        "a general map: damped cosines, as equal anti-diagonals with 40% of their values",
        construction=constructions.HANKEL,
    ),
    "quadratic": Family(
        "a general map: a.T X a, for a positive semidefinite X",
        construction=constructions.QUADRATIC,
        declares={"structure": "psd"},
    ),
    "tones": structured.tones(USUAL_RATIO),
    "phase": structured.phase(8),
    "sensors": structured.sensors(0.2),
    "symmetric": structured.symmetric(USUAL_RATIO),
    "correlation": structured.correlation(USUAL_RATIO),
    # Robust PCA.
    "sparse": _sparse(0.2),
    "video": _video(0.1),
    # Other factors.
    "complex": Family("complex values", is_complex=True),
    "flat": Family(
        "the first component constant", factor_changes=(difficulties.flatten_first_component,)
    ),
    "local": _local(0.2),
    "decay": Family(
        "components that fall geometrically from 1 to 1e-4",
        factor_changes=(difficulties.decay_components,),
    ),
    "coherent": Family(
        "row i and column j scaled by (ij)^-0.7", factor_changes=(difficulties.scale_by_power_law,)
    ),
    "units": Family(
        "columns scaled by 1e-3 to 1e3, scored one by one",
        factor_changes=(difficulties.mix_column_units,),
        scores_by_column=True,
    ),
    # Other patterns of samples.
    "popular": Family(
        "a few rows and columns seen far more often", chance=difficulties.popular_chance
    ),
    "block": Family(
        "only the first fifth of the rows and of the columns seen", chance=difficulties.block_chance
    ),
    "staggered": Family(
        "each row seen up to a column that rises evenly", chance=difficulties.staggered_chance
    ),
    "band": _band(0.125),
    # Errors in the measurements.
    "noisy": _noisy(0.01),
    "outliers": _outliers(0.05),
    "typos": Family(
        "0.02% of the samples multiplied by 1000", corruptions=(difficulties.add_typos,)
    ),
    "rounded": Family("rounded to 3 decimals", decimals=3),
}


class _Levels(NamedTuple):
    """How to make a family at any level, from 0 up to the highest."""

    make_family: Callable[[float], Family]
    highest: float


_LEVELS = {
    "local": _Levels(_local, highest=1),
    "band": _Levels(_band, highest=1),
    "noisy": _Levels(_noisy, highest=math.inf),
    "outliers": _Levels(_outliers, highest=1),
    "tones": _Levels(structured.tones, highest=1),
    "phase": _Levels(structured.phase, highest=math.inf),
    "sensors": _Levels(structured.sensors, highest=math.inf),
    "symmetric": _Levels(structured.symmetric, highest=1),
    "correlation": _Levels(structured.correlation, highest=1),
    "sparse": _Levels(_sparse, highest=1),
    "video": _Levels(_video, highest=1),
}


def family_named(name: str) -> Family:
    """Return the family that a name such as "band+noisy@0.1" stands for, or raise InputError."""
    return _family_from_parts(tuple(_split_name(name)))


def canonical_name(name: str) -> str:
    """Return the one spelling of a combination: "noisy+plain+band" gives "band+noisy"."""
    return "+".join(_split_name(name))


def parts_with_levels(name: str) -> list[str]:
    """List the parts of a family that have a level: "decay+noisy@0.1" gives ["noisy"]."""
    bare_names = [_without_level(part) for part in _split_name(name)]
    return [bare_name for bare_name in bare_names if bare_name in _LEVELS]


def name_at_levels(name: str, levels: Mapping[str, Any]) -> str:
    """Set levels in a family's name: "band+noisy" and {"noisy": 0.1} give "band+noisy@0.1"."""
    parts = {_without_level(part): part for part in name.split("+")}
    for bare_name, level in levels.items():
        parts[bare_name] = f"{bare_name}@{level}"
    return "+".join(parts.values())


def _without_level(part: str) -> str:
    return part.partition("@")[0]


def _split_name(name: str) -> list[str]:
    """Check a name, and list its parts with their levels, in the order of FAMILIES.

    "plain" adds nothing to other parts, so it is listed only if it stands alone.
    """
    if not isinstance(name, str):  # a config may hold anything
        one_of("family", name, FAMILIES)
    written = name.split("+")
    parts = {}
    for part in written:
        parts[one_of("family", _without_level(part), FAMILIES)] = part
    if len(parts) < len(written):
        raise InputError(f"family {name} names a difficulty twice")
    parts.pop(PLAIN, None)
    if not parts:
        return [PLAIN]
    return [parts[bare_name] for bare_name in FAMILIES if bare_name in parts]


@cache
def _family_from_parts(parts: tuple[str, ...]) -> Family:
    return combine_families({part: _single_family(part) for part in parts})


def _single_family(part: str) -> Family:
    """Return the family for one part of a name, such as "noisy" or "noisy@0.1"."""
    if "@" not in part:
        return FAMILIES[part]
    bare_name, level_text = part.split("@", maxsplit=1)
    if bare_name not in _LEVELS:
        raise InputError(f"{bare_name} has no level to set; these have: {', '.join(_LEVELS)}")
    make_family, highest = _LEVELS[bare_name]
    try:
        level = float(level_text)
    except ValueError:
        level = math.nan
    is_in_range = 0 <= level <= highest
    if not (is_in_range and math.isfinite(level)):
        raise InputError(
            f"the level of {bare_name} must be a number from 0 to {highest:g}, not {level_text!r}"
        )
    return make_family(level)
