"""What a solver is given (a `Problem`), and what it yields at each iteration (an `Iterate`)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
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
"""The option `step`: one size, a size for each iteration, or "rule" for the solver's own rule."""

LEAST_SQUARES = "least_squares"  # the `Iterate.model` of a fit whose rank was given
# The values of `Iterate.model` that mean a plain low-rank fit. The others are statistical models.
LOW_RANK_MODELS = (None, "exact", LEAST_SQUARES)
FILL_IS_A_GUESS = "the fill is a guess"  # how a `Findings.doubt` about the missing entries ends
ITERATIONS = "iterations"  # the name under which a solver may report its own count
ROUNDINGS = 4  # in a measurement: it is a sum, and was rounded more than once


class Status(StrEnum):
    """Why a solve ended."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    """It met its limit on iterations or on work."""
    DIVERGED = "diverged"
    STALLED = "stalled"
    """It stopped short of its tolerance, or its fit is one of many."""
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
    """The relative residual at which a fit counts as exact."""
    max_iter: int
    values: np.ndarray | None = None
    """The caller's own b: a range of sizes that single precision cannot hold survives in it."""
    seconds: float | None = None
    """The time allowed, for a solver that must be stopped from outside."""
    input_rounding: float = 0.0
    """The share of the data's norm that the caller's number type leaves in doubt."""

    @classmethod
    def from_measurements(
        cls, A: Operator, values: np.ndarray, tol: float, max_iter: int, dtype: Any
    ) -> "Problem":
        """Make a problem from a caller's measurements, scaled so that the largest is in [1, 2).

        `dtype` is the real type to compute in. Complex values get its complex counterpart.
        """
        if values.dtype.kind == "c":
            dtype = np.promote_types(dtype, np.complex64)
        parts = values.view(values.real.dtype)  # real and imaginary parts, without a copy
        largest = max(float(parts.max()), -float(parts.min()))
        _, exponent = math.frexp(largest)
        power_of_two = math.ldexp(1.0, exponent - 1)  # it divides without rounding
        b = np.divide(values, power_of_two, out=np.empty(len(values), dtype), casting="same_kind")
        return cls(
            A,
            b,
            unit=power_of_two / A.scale,
            tol=tol,
            max_iter=max_iter,
            values=values,
            input_rounding=ROUNDINGS * float(np.finfo(values.dtype).eps),
        )

    @property
    def is_complex(self) -> bool:
        return self.b.dtype.kind == "c"

    @cached_property
    def b_norm(self) -> float:
        return norm(self.b)

    @cached_property
    def sigma1(self) -> float:
        """The largest singular value of A*(b)."""
        return spectral_norm(self.A.fast_adjoint(self.b))

    def zero(self) -> LowRank:
        """Return the zero matrix of this problem's shape and number type."""
        return LowRank.zero(self.A.shape, self.b.dtype)

    def step_sizes(self, step: Step | None, default: float) -> Callable[[int], float]:
        """Convert the option `step` to the function k -> delta_k, for k = 1, 2, ...

        `step` is in the caller's units, and a sequence repeats its last value. None and "rule"
        both give `default`, which is in the solver's units, as the result is.
        """
        if step is None or isinstance(step, str):
            return lambda k: default
        sizes = [float(size) * self.A.scale**2 for size in np.atleast_1d(step)]
        return lambda k: sizes[min(k, len(sizes)) - 1]

    def iterate(self, X: LowRank | np.ndarray, residual: np.ndarray, steps: int = 1) -> "Iterate":
        """Wrap an estimate, given its residual b - A(X) and the work that it took."""
        return Iterate(X, norm(residual) / self.b_norm, steps=max(steps, 1))


@dataclass(frozen=True)
class Findings:
    """What a solver has learnt besides its estimate."""

    outliers: np.ndarray
    """The indices of the measurements that it took for outliers."""
    unidentifiable: tuple[np.ndarray, np.ndarray] | None = None
    """The indices of the unidentifiable rows and columns, or None if there are none."""
    accuracy: "Accuracy | None" = None
    """The estimated errors, in the solver's units."""
    rank: int | None = None
    """The rank of the estimate's low-rank part, if the estimate has a diagonal besides."""
    doubt: str | None = None
    """Why a structured fit may be a guess, in words."""


@dataclass(slots=True)
class Iterate:
    """A solver's estimate after one iteration, in the solver's units."""

    X: LowRank | np.ndarray
    residual: float
    """The relative residual, |b - A(X)| / |b|."""
    status: Status | None = None
    """Set by a solver that decides for itself that it has finished."""
    held_out_error: float | None = None
    """The root mean square error to expect on a missing entry, if the solver estimates it."""
    model: str | None = None
    """The name of what made the estimate, from a solver that chooses among models."""
    steps: int = 1
    """The work since the last iterate: the steps of its inner solves, or 1 if it has none."""
    findings: Findings | None = None
    seconds: float | None = None
    """The time so far, from a solver that keeps its own clock."""
    values: Mapping[str, float] = field(default_factory=dict)
    """Further numbers that the solver reports by name, such as its objective."""
    is_last: bool = False
    """Whether the solver has ended with it, and leaves its status to the loop."""

    def count_iterations(self, estimate_count: int) -> int:
        """Return the iterations so far: as the solver reports them, or else one an estimate."""
        return round(self.values.get(ITERATIONS, estimate_count))


Iterates = Iterator[Iterate]
