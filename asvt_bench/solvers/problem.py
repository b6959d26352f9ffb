"""What a solver is given, and what it hands back at each iteration."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm
from asvt_bench.operators import Operator

if TYPE_CHECKING:
    from asvt_bench.auto.factored.accuracy import Accuracy

Step = float | Literal["rule"] | Sequence[float] | np.ndarray
LEAST_SQUARES = "least_squares"  # the model of a fit whose rank was given
AS_FITTED = (None, "exact", LEAST_SQUARES)  # the others are statistical models
ROUNDINGS = 4  # a measurement is a sum, and was rounded more than once
GUESS = "the fill is a guess"


class Status(StrEnum):
    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    DIVERGED = "diverged"
    STALLED = "stalled"
    TIMED_OUT = "timed_out"


@dataclass(frozen=True)
class Problem:
    """Find X of low rank with A(X) = b. It holds neither the true matrix nor its rank.

    A and b are rescaled to sizes near 1, so that single precision serves data of any scale.
    """

    A: Operator
    b: np.ndarray
    unit: float
    """The caller's X is `unit` times the solver's."""
    tol: float
    max_iter: int
    values: np.ndarray | None = None
    """The caller's own b: a range of sizes that single precision cannot hold survives in it."""
    seconds: float | None = None
    """The time allowed, for a solver that must be stopped from outside."""
    input_rounding: float = 0.0
    """The share of the data's norm that the caller's number type leaves in doubt."""

    @classmethod
    def rescaled(
        cls, A: Operator, values: np.ndarray, tol: float, max_iter: int, dtype: Any
    ) -> "Problem":
        parts = values.view(values.real.dtype)
        largest = max(float(parts.max()), -float(parts.min()))
        dtype = np.promote_types(dtype, np.complex64) if values.dtype.kind == "c" else dtype
        power_of_two = math.ldexp(1.0, math.frexp(largest)[1] - 1)  # divides without rounding
        b = np.divide(values, power_of_two, out=np.empty(len(values), dtype), casting="same_kind")
        rounding = ROUNDINGS * float(np.finfo(values.dtype).eps)
        return cls(A, b, power_of_two / A.scale, tol, max_iter, values, input_rounding=rounding)

    @property
    def is_complex(self) -> bool:
        return self.b.dtype.kind == "c"

    @cached_property
    def b_norm(self) -> float:
        return norm(self.b)

    @cached_property
    def sigma1(self) -> float:
        """The spectral norm of A*(b)."""
        return spectral_norm(self.A.lift(self.b))

    def zero(self) -> LowRank:
        return LowRank.zero(self.A.shape, self.b.dtype)

    def steps(self, step: Step | None, default: float) -> Callable[[int], float]:
        """k -> delta_k in the solver's units. A sequence repeats its last value.

        "rule" asks for the default of a solver whose own default is a number.
        """
        if step is None or isinstance(step, str):
            return lambda _: default
        sizes = [float(size) * self.A.scale**2 for size in np.atleast_1d(step)]
        return lambda k: sizes[min(k, len(sizes)) - 1]

    def iterate(self, X: LowRank | np.ndarray, residual: np.ndarray, steps: int = 1) -> "Iterate":
        return Iterate(X, norm(residual) / self.b_norm, steps=max(steps, 1))


@dataclass(frozen=True)
class Findings:
    """What a solver has learnt besides its estimate."""

    outliers: np.ndarray
    """The measurements that it set aside."""
    loose: tuple[np.ndarray, np.ndarray] | None = None
    """The rows and columns that the samples leave undetermined, if there are any."""
    accuracy: "Accuracy | None" = None
    """In the solver's units."""
    rank: int | None = None
    """That of its low-rank part, if the estimate has a diagonal besides."""
    doubt: str | None = None
    """Why a structured fit may be a guess, in words."""


@dataclass(slots=True)
class Iterate:
    X: LowRank | np.ndarray
    residual: float
    """|b - A(X)| / |b|."""
    status: Status | None = None
    """Set by a solver that decides for itself that it has finished."""
    held_out_error: float | None = None
    model: str | None = None
    steps: int = 1
    """What it took: the steps of its inner solves, or 1 if it has none."""
    findings: Findings | None = None
    seconds: float | None = None
    """The time so far, from a solver that keeps its own clock."""


Iterates = Iterator[Iterate]
