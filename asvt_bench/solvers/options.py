"""The values that the built-in solvers' options may take. conf/solver says what each means."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np

from asvt_bench.errors import InputError, number
from asvt_bench.solvers.problem import Step
from asvt_bench.validation import Count, Factor, NotNegative, Positive, Share, Whole

# What may be declared about a matrix, with the option `structure`. See docs/structure.md.
StructureName = Literal["symmetric", "psd", "distances", "hankel"]
STRUCTURES: tuple[str, ...] = get_args(StructureName)
# The structures whose matrix is itself of low rank, so that any solver can be given it.
LOW_RANK_STRUCTURES: tuple[str, ...] = ("symmetric", "psd")
# The value of the option `outliers` which says that they may gather, as a moving object does.
ANYWHERE = "anywhere"


def _check_step(name: str, value: Any) -> None:
    """Accept a positive number, a sequence of them, or the word "rule"."""
    if isinstance(value, str) and value == "rule":
        return
    is_sequence = isinstance(value, list | tuple | range) or np.ndim(value) == 1
    sizes = value if is_sequence else [value]
    if len(sizes) == 0:
        raise InputError(f"{name} must not be an empty sequence")
    for size in sizes:
        number(name, size)


def _check_outliers(name: str, value: Any) -> None:
    """Accept true, false, or the word "anywhere"."""
    is_flag = isinstance(value, bool | np.bool_)
    is_anywhere = isinstance(value, str) and value == ANYWHERE
    if not (is_flag or is_anywhere):
        raise InputError(f"{name} must be true or false, or {ANYWHERE!r}, not {value!r}")


@dataclass
class SolverOptions:
    """A schema: each option's annotation says what it may be. No instance is ever made."""

    # Every solver takes these.
    tol: NotNegative
    max_iter: Whole
    eps: NotNegative
    precision: Literal["auto", "single", "double"]
    scaled: bool

    # A solver takes one of these if its method has a keyword of that name.
    rank: Whole
    seed: Count
    svd: Literal["partial", "dense"]
    a: NotNegative
    b: Positive
    start: Positive
    step: Annotated[Step, _check_step]
    tau: Positive
    decay: Share
    settle: Positive
    shrink: Positive
    relaxation: Annotated[float, partial(number, most=2)]
    inner: Whole
    outliers: Annotated[bool | str, _check_outliers]
    structure: StructureName
    bound: Annotated[float, partial(number, zero_ok=True, most=0.99)]
    weight: Positive
    most_step: Share
    growth: Factor
    trim: Literal["lines", "all"]
    ridge: NotNegative
    halving: bool
    rate: Share
    penalty: Positive
    last_inner: Whole
    gradient_tol: Positive
    debias: bool
    gaps: bool
    incremental: bool
    incoherence: Positive
    trimming: bool
    radius: Annotated[float, partial(number, zero_ok=True, most=1)]
