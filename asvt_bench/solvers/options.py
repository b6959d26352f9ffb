"""What the options of the built-in solvers may be. conf/solver says what each means."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np

from asvt_bench.auto import ablation
from asvt_bench.errors import InputError, number
from asvt_bench.solvers.problem import Step
from asvt_bench.validation import Count, Factor, NotNegative, Positive, Share, Whole

StructureName = Literal["symmetric", "psd", "distances", "hankel"]
STRUCTURES: tuple[str, ...] = get_args(StructureName)
# The structures whose matrix is itself of low rank, so that any solver can be given it.
LOW_RANK_STRUCTURES: tuple[str, ...] = ("symmetric", "psd")
ANYWHERE = "anywhere"  # of outliers: they may gather, as a moving object does


def _steps(name: str, value: Any) -> None:
    if isinstance(value, str) and value == "rule":
        return
    several = isinstance(value, list | tuple | range) or np.ndim(value) == 1
    if several and not len(value):
        raise InputError(f"{name} must not be an empty sequence")
    for size in value if several else [value]:
        number(name, size)


def _outliers(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_) and not (
        isinstance(value, str) and value == ANYWHERE
    ):
        raise InputError(f"{name} must be true or false, or {ANYWHERE!r}, not {value!r}")


@dataclass
class SolverOptions:
    tol: NotNegative
    max_iter: Whole
    eps: NotNegative
    precision: Literal["auto", "single", "double"]
    scaled: bool
    rank: Whole
    seed: Count
    svd: Literal["partial", "dense"]
    a: NotNegative
    b: Positive
    start: Positive
    step: Annotated[Step, _steps]
    tau: Positive
    decay: Share
    settle: Positive
    shrink: Positive
    relaxation: Annotated[float, partial(number, most=2)]
    inner: Whole
    outliers: Annotated[bool | str, _outliers]
    structure: StructureName
    bound: Annotated[float, partial(number, zero_ok=True, most=0.99)]
    weight: Positive
    most_step: Share
    growth: Factor
    trim: Literal["lines", "all"]
    ridge: NotNegative
    without: Annotated[Any, ablation.checked]
