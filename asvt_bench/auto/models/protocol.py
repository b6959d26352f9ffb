"""What a model is given, and what it gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator


@dataclass(frozen=True)
class Level:
    """A model at one degree of complexity."""

    held_residual: np.ndarray
    estimate: Callable[[], LowRank]
    """Called only where the whole estimate is wanted."""
    steps: int = 1


class Model(Protocol):
    @property
    def name(self) -> str: ...

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        """From simple to complex, fitted to all measurements but the held-out ones."""


@dataclass(frozen=True)
class Unmoved:
    """A low-rank fit with the held-out cells left in. Its errors are those of its noise alone."""

    model: Model
    A: Operator
    b: np.ndarray
    name: str = ""

    @cached_property
    def _whole(self) -> tuple[LowRank, np.ndarray]:
        X = next(self.model.levels(np.zeros(0, int))).estimate()
        spare = max(1 - self.A.degrees_of_freedom(X.rank) / self.A.size, 1 / self.A.size)
        return X, (self.b - self.A(X)) / spare**0.5

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        X, residual = self._whole
        yield Level(residual[held], lambda: X)


def compact(X: LowRank) -> LowRank:
    """The same matrix, in factors no wider than its smaller side."""
    return X if X.rank <= min(X.shape) else as_factors(X.to_dense())


def as_factors(matrix: np.ndarray) -> LowRank:
    identity = np.eye(min(matrix.shape))
    tall = matrix.shape[0] >= matrix.shape[1]
    return LowRank(matrix, identity) if tall else LowRank(identity, matrix.T)
