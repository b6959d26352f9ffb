"""What every statistical model offers to model selection, and the form of its estimates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from asvt_bench.linalg.lowrank import LowRank

NOTHING_HELD = np.zeros(0, int)  # as `held`, it asks for the final fit


def is_final_fit(held: np.ndarray) -> bool:
    """Tell whether `held` asks for the final fit, to all measurements, and not for a fold's."""
    return len(held) == 0


@dataclass(frozen=True)
class Level:
    """A model, fitted at one degree of complexity. Cross-validation chooses among its levels."""

    held_residual: np.ndarray
    """Each held-out measurement minus its prediction."""
    estimate: Callable[[], LowRank]
    """Forms the whole matrix. It is called only where that is wanted, since it can be costly."""
    steps: int = 1
    """The iterations that this level took, beyond those of the level before."""


class Model(Protocol):
    """A way to predict some measurements from the others."""

    @property
    def name(self) -> str:
        """The name that `Result.model` reports if this model has the most weight."""

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Yield fits from simple to complex, to all measurements but those indexed by `held`.

        The final fit, which holds nothing out, comes after the folds. A model may resume it from
        its fit to the last fold.
        """


def compact_factors(X: LowRank) -> LowRank:
    """Return the same matrix, in factors no wider than its smaller side."""
    if X.rank <= min(X.shape):
        return X
    return as_factors(X.to_dense())


def as_factors(matrix: np.ndarray) -> LowRank:
    """Write a dense matrix as the product of itself and the smaller identity matrix."""
    identity = np.eye(min(matrix.shape))
    if matrix.shape[0] >= matrix.shape[1]:
        return LowRank(matrix, identity)
    return LowRank(identity, matrix.T)
