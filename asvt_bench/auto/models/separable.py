"""One Gaussian over the whole matrix, with covariance (rows') x (columns').

It suits panels and pictures: a cell is predicted from its own line's history and from the lines
that move with it, at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.models.covariance_prior import CovariancePrior, inverse
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.krylov import solved

STEP_WORK = 4  # times side^3: a step decomposes and inverts each covariance
LEVELS, LEVEL_STEPS = 4, 4
INNER_TOL, INNER_STEPS = 3e-2, 40  # the next step goes on from this one, so it need not be exact
DRAWN_CELLS = 8000  # a small matrix is drawn several times, until its draws hold so many


@dataclass(frozen=True)
class Separable:
    table: Table
    seed: int
    name: str = "separable"

    @staticmethod
    def suits(table: Table) -> bool:
        shape = table.A.shape
        if table.is_panel or table.has_empty_lines or table.A.gain < LEAST_RATIO:
            return False
        work = LEVELS * LEVEL_STEPS * STEP_WORK * (shape[0] ** 3 + shape[1] ** 3)
        return min(shape) > 2 and work <= table.budget

    @classmethod
    @optional("separable", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """For one unit: on an ordered axis, or unless a low rank has said it all."""
        wanted = cls.suits(table) and not table.mixed and (any(table.ordered) or not table.white)
        return [cls(table, seed)] if wanted else []

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        """Expectation-maximisation, with draws from the posterior in place of its covariance."""
        cells = self.table.dense(held)
        missing, shape = np.isnan(cells), cells.shape
        draws = min(-(-DRAWN_CELLS // cells.size), 16)
        normals = np.random.default_rng(self.seed).standard_normal((draws, *shape))
        priors = [CovariancePrior(*axis) for axis in zip(shape, self.table.ordered, strict=True)]
        # The first is the posterior mean, and the others are draws about it.
        stack = np.concatenate(([_two_way(cells, missing)], np.zeros_like(normals)))
        precisions: list[np.ndarray] = [np.eye(n) for n in shape]
        roots = precisions.copy()
        for _ in range(LEVELS):
            steps = 0
            for _ in range(LEVEL_STEPS):
                for side, prior in enumerate(priors):
                    lines = stack.transpose(0, 2, 1) if side else stack
                    parts = lines @ precisions[1 - side] @ lines.transpose(0, 2, 1)
                    scatter = parts[0] + parts[1:].mean(axis=0)
                    precisions[side] = inverse(prior.posterior(scatter, shape[1 - side]))
                    roots[side] = np.linalg.cholesky(precisions[side])
                steps += _condition(stack, missing, precisions, roots[0] @ normals @ roots[1].T)
            yield self.table.level(held, stack[0].copy(), steps)


def _two_way(cells: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Row and column effects in the missing cells."""
    effects = np.zeros_like(cells)
    for axis in (0, 1) * 5:
        rest = np.where(missing, 0, cells - effects).sum(axis=axis, keepdims=True)
        effects += rest / np.maximum((~missing).sum(axis=axis, keepdims=True), 1)
    return np.where(missing, effects, cells)


def _condition(
    stack: np.ndarray, missing: np.ndarray, precisions: list[np.ndarray], kicks: np.ndarray
) -> int:
    """Move the missing cells to where (P1 X P2) is zero for the mean, and a kick for a draw."""
    pull = -(precisions[0] @ stack @ precisions[1])
    pull[1:] += kicks
    sizes = [np.sqrt(precision.diagonal()) for precision in precisions]
    first, second = (
        (p / np.outer(s, s)).astype(np.float32) for p, s in zip(precisions, sizes, strict=True)
    )
    scale = missing / np.outer(*sizes)  # Jacobi's preconditioner
    target = (pull * scale).astype(np.float32)
    change, steps = solved(lambda X: first @ X @ second * missing, target, INNER_TOL, INNER_STEPS)
    stack += change * scale
    return steps
