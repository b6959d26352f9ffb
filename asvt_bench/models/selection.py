"""Which models suit the data, and the best prediction that they give together."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from asvt_bench.factored.fit import Fit
from asvt_bench.factored.gross import NONE
from asvt_bench.factored.probe import spectral_gap, stands_clear
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.accuracy import Accuracy, row_sizes
from asvt_bench.models.drift import Drift
from asvt_bench.models.holes import SPARSE
from asvt_bench.models.logarithms import Exponentiated, in_logarithms
from asvt_bench.models.mirror import Mirrored
from asvt_bench.models.mixture import Mixtures
from asvt_bench.models.posterior import Posterior
from asvt_bench.models.protocol import Model
from asvt_bench.models.separable import LEAST_RATIO, Separable
from asvt_bench.models.shrinkage import PlusNoise, Shrunken
from asvt_bench.models.table import InOwnUnits, Table
from asvt_bench.models.validator import Validator, blend, refitted
from asvt_bench.operators import Operator, Sampling

CONCAVITIES = (0.0, 0.25, 1.0)
GAP = 1.5  # noise edges: a real spectrum decays smoothly, and ends in no such gap
NARROW = 100  # up to this many columns, rows have too few samples for factors of their own
FACTORABLE, TALL = 30, 2  # but a squarish matrix has too few rows to learn a covariance from
MOSTLY_SEEN = 0.65  # and with less than this seen, that covariance costs much and adds nothing
TIE = (0.01, 0.04)  # shares of the mean square within which chance may favour another model


@dataclass(frozen=True)
class Prediction:
    X: LowRank
    model: str
    accuracy: Accuracy
    resolved: bool
    """Whether what is left can be told to be noise."""


def _mixture_sides(table: Table, squarish: bool) -> list[bool]:
    """Whether rows (False) or columns (True) may be taken for draws from a mixture."""
    A = table.A
    if A.gain < (MOSTLY_SEEN if squarish else LEAST_RATIO):
        return []
    sides = (False, True) if A.shape[0] < A.shape[1] else (False,)
    return [transposed for transposed in sides if Mixtures.suits(table, transposed)]


def _models(table: Table, seed: int) -> Iterator[tuple[Model, int]]:
    """Those that suit a table, each with the patience that its levels need."""
    A = table.A
    squarish = min(A.shape) >= FACTORABLE and max(A.shape) < TALL * min(A.shape)
    mixtures = _mixture_sides(table, squarish)
    narrow = bool(mixtures) and (min(A.shape) <= NARROW or table.mixed)
    # Only these models need to know, and finding out forms the whole matrix.
    ordered = table.ordered if mixtures or Separable.suits(table) else (False, False)
    separable = Separable.suits(table) and (any(ordered) or not table.mixed)

    yield from ((Mixtures(table, seed, transposed), 1) for transposed in mixtures)
    if separable:
        yield Separable(table, seed), 1
    for side, together in product((0, 1), (False, True)):
        if ordered[side]:
            yield Drift(table, not side, together), 1
    if A.gain < SPARSE or not (narrow or separable):
        yield Posterior(A, table.z, seed), 1
    if A.gain >= LEAST_RATIO and (squarish or not narrow) and not (separable and any(ordered)):
        yield from ((Shrunken(A, table.z, concavity), 2) for concavity in CONCAVITIES)


def _in_own_units(table: Table, b: np.ndarray, seed: int) -> Iterator[tuple[Model, int]]:
    for model, patience in _models(table, seed):
        own = InOwnUnits(model, table, model.name)
        yield Mirrored(own, table.A, b, own.name) if table.symmetric else own, patience
    if table.A.gain >= LEAST_RATIO and (logged := in_logarithms(table, b)):
        for model, patience in _models(logged[0], seed):
            own = InOwnUnits(model, logged[0], model.name)
            yield Exponentiated(own, *logged[1:], own.name), patience


def _leaves_white_noise(fit: Fit) -> bool:
    """Whether the fit ends in a gap, with a residual as even over the lines as chance allows."""
    A = fit.A
    if not (isinstance(A, Sampling) and stands_clear(fit) and spectral_gap(fit) >= GAP):
        return False
    for energies, counts in zip(A.line_energies(fit.residual), A.line_counts(), strict=True):
        spare = counts - fit.rank
        if spare.min() < max(fit.rank, 10):
            return False
        # A chi-squared over its degrees of freedom has variance 2 over them.
        if np.mean(spare * (energies / spare * spare.sum() / energies.sum() - 1) ** 2) > 2 * 2:
            return False
    return True


def _ties(plain: np.ndarray, errors: np.ndarray) -> bool:
    excess, best = plain**2 - errors**2, float(np.mean(errors**2))
    chance = 2 * excess.std() / math.sqrt(len(excess))
    return bool(excess.mean() <= np.clip(chance, TIE[0] * best, TIE[1] * best))


def predicted(
    A: Operator, b: np.ndarray, start: LowRank | None, seed: int
) -> Generator[int, None, Prediction]:
    """`start` is a fit that ends at the noise edge, if one is known. Yields the steps taken."""
    validator, candidates, noise, white = Validator(A, seed), [], None, False
    if start is not None and start.rank:
        noise = PlusNoise(A, b, start)
        rest = Fit.at(next(noise.levels(NONE)).estimate(), A, b, NONE)
        white = _leaves_white_noise(rest)
        if not stands_clear(rest) or (isinstance(A, Sampling) and spectral_gap(rest) < GAP):
            noise = None
    table = Table(A, b, one_unit=white) if isinstance(A, Sampling) else None
    if table is not None:
        validator.units = table.units[table.A.cols[validator.held]]
    if noise is not None and not (table and table.mixed):
        candidates.append((yield from validator.scored(noise, 2)))
    plain = candidates[0] if candidates else None
    if table is None:
        for concavity in CONCAVITIES:
            candidates.append((yield from validator.scored(Shrunken(A, b, concavity), 2)))
    elif not white:
        for model, patience in _in_own_units(table, b, seed):
            candidates.append((yield from validator.scored(model, patience)))
    sizes: np.ndarray | float = 1.0
    if table is not None and len(candidates) > 1:
        # Else the few cells of the largest rows would choose for all.
        misses = np.mean([np.abs(candidate.errors) for candidate in candidates], axis=0)
        sizes = row_sizes(table, validator.held, misses)[1]
    chosen = blend(candidates, sizes)
    errors = np.sum([weight * candidate.errors for weight, candidate in chosen], axis=0)
    if resolved := plain is not None and _ties(plain.errors / sizes, errors / sizes):
        assert plain is not None
        chosen, errors = [(1.0, plain)], plain.errors
    X = yield from refitted(chosen)
    if table is None:
        accuracy = Accuracy.of_residual(A, errors, math.sqrt(A.size / len(errors)))
    else:
        accuracy = Accuracy.of_held_out(table, b, validator.held, errors)
    return Prediction(X, chosen[0][1].model.name, accuracy, resolved)
