"""Scores the models that offer themselves, the cheapest first, and drops the losers early."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from asvt_bench.auto.models.drift import Drift
from asvt_bench.auto.models.grid import Grid
from asvt_bench.auto.models.history import History
from asvt_bench.auto.models.logarithms import Logarithms, Mapped
from asvt_bench.auto.models.mixture import Mixtures
from asvt_bench.auto.models.posterior import Posterior
from asvt_bench.auto.models.protocol import Model
from asvt_bench.auto.models.seasons import Seasonal
from asvt_bench.auto.models.separable import Separable
from asvt_bench.auto.models.shrinkage import Shrunken
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.standardised import InOwnUnits, Table
from asvt_bench.auto.models.validator import Scored, Validator
from asvt_bench.linalg.dense import norm

KINDS = (Drift, History, Seasonal, Spectral, Grid, Mixtures, Separable, Posterior, Shrunken)
ALIKE = 0.05  # of their errors: two models that differ by less gain nothing from each other
Scale = tuple[Table, np.ndarray, Callable[[np.ndarray, Any], np.ndarray] | None]


def patience(model: Model) -> int:
    """A falling threshold may pass a level or two before the next component enters."""
    return 1 + (model.name == Shrunken.name)


def _scales(table: Table, b: np.ndarray, logs: Logarithms | None) -> list[Scale]:
    """Each is a table, its values, and the way back from them."""
    if logs is None:
        return [(table, b, None)]
    taken = logs.taken(b.astype(float), table.A.cols)
    logged = Table(table.A, taken, not table.mixed, axes=table.axes, has_fit=False)
    return [(table, b, logs.floored), (logged, taken, logs.undone)]


def _mean_miss(errors: np.ndarray) -> float:
    return float(np.abs(errors).mean())


def raced(
    table: Table, b: np.ndarray, logs: Logarithms | None, validator: Validator, seed: int
) -> Generator[int, None, list[Scored]]:
    """On the values and on their logarithms. On an ordered axis, interpolation comes first.

    The first model that learns settles which of the two the dearer ones get. It cannot speak for
    spectra, nor for the mixtures of a table in mixed units, where each column makes its own choice;
    unless it foretells the same on both.
    """
    every = both = better = _scales(table, b, logs)
    found = list[Scored]()
    for kind in KINDS:
        scales = both if kind is Spectral or (kind is Mixtures and table.mixed) else better
        scales = every if kind is Seasonal else scales  # a trend is straight on only one
        own_errors: list[list[np.ndarray]] = [[] for _ in scales]
        for errors, (own, values, back) in zip(own_errors, scales, strict=True):
            for offer in kind.offered(own, seed):
                model: Model = InOwnUnits(offer, own, offer.name)
                model = Mapped(model, own.A, values, back, model.name) if back else model
                best = min((rival.mean_square for rival in found), default=math.inf)
                scored = yield from validator.scored(model, patience(model), best)
                found.append(scored)
                errors.append(scored.errors)
        if kind not in (Drift, Seasonal) and all(own_errors):
            least = [min(errors, key=_mean_miss) for errors in own_errors]
            better = [scales[np.argmin(list(map(_mean_miss, least)))]]
            if len(least) > 1 and norm(least[0] - least[1]) < ALIKE * norm(least[0]):
                both = better
    return found
