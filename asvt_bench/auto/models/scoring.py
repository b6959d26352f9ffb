"""Scores all the models that suit a table, the cheapest first, and drops the losers early.

If logarithms may suit the data, there are two scales to fit on: the values, and their logarithms.
The first model that learns from the data settles which of the two the costlier models get.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.models.drift import Drift
from asvt_bench.auto.models.grid import Grid
from asvt_bench.auto.models.history import History
from asvt_bench.auto.models.logarithms import BackTransformed, Logarithms, Transform
from asvt_bench.auto.models.mixture import CovarianceModel
from asvt_bench.auto.models.posterior import Posterior
from asvt_bench.auto.models.protocol import Model
from asvt_bench.auto.models.seasons import Seasonal
from asvt_bench.auto.models.separable import Separable
from asvt_bench.auto.models.shrinkage import ShrunkenLowRank
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.standardised import InDataUnits, StandardisedTable
from asvt_bench.auto.models.validator import ScoredModel, Validator
from asvt_bench.linalg.dense import norm

MODEL_CLASSES = (
    Drift,
    History,
    Seasonal,
    Spectral,
    Grid,
    CovarianceModel,
    Separable,
    Posterior,
    ShrunkenLowRank,
)
ALIKE = 0.05  # of their errors: two models that differ by less gain nothing from each other


class _Scale(NamedTuple):
    """The data on one scale: as it is, or as logarithms."""

    table: StandardisedTable
    values: np.ndarray
    back_transform: Transform | None
    """Takes an estimate on this scale to one of the data."""

    def adapt_model(self, model: Model) -> Model:
        """Turn a model of this scale's standard scores into a model of the data."""
        model = InDataUnits(model, self.table)
        if self.back_transform is None:
            return model
        return BackTransformed(model, self.values, self.table.A.cols, self.back_transform)


def is_any_model_offered(table: StandardisedTable, seed: int) -> bool:
    return any(model_class.offer_models(table, seed) for model_class in MODEL_CLASSES)


def choose_patience(model: Model) -> int:
    """Return how many levels in a row may make no progress before the model is stopped.

    A falling threshold may pass a level or two before the next component enters.
    """
    return 2 if model.name == ShrunkenLowRank.name else 1


def score_offered_models(
    table: StandardisedTable,
    b: np.ndarray,
    logs: Logarithms | None,
    validator: Validator,
    seed: int,
) -> Generator[int, None, list[ScoredModel]]:
    """Score every model that is offered for the table, or for its logarithms. Yield the steps."""
    all_scales = _list_scales(table, b, logs)
    distinct_scales = all_scales  # only the better one, once both have predicted the same
    better_scales = all_scales  # only the better one, once a model has compared them
    candidates: list[ScoredModel] = []
    for model_class in MODEL_CLASSES:
        # Another model's choice cannot speak for spectra, nor for mixtures in mixed units, where
        # each column makes its own choice.
        needs_own_comparison = model_class is Spectral or (
            model_class is CovarianceModel and table.is_mixed
        )
        if model_class is Seasonal:  # a trend is straight on only one scale
            scales = all_scales
        elif needs_own_comparison:
            scales = distinct_scales
        else:
            scales = better_scales

        errors_by_scale = []
        for scale in scales:
            errors_on_scale = []
            for offered in model_class.offer_models(scale.table, seed):
                model = scale.adapt_model(offered)
                to_beat = min((rival.mean_square for rival in candidates), default=math.inf)
                scored = yield from validator.score_model(model, choose_patience(model), to_beat)
                candidates.append(scored)
                errors_on_scale.append(scored.errors)
            errors_by_scale.append(errors_on_scale)

        may_choose_scale = model_class not in (Drift, Seasonal)
        if may_choose_scale and all(errors_by_scale):
            better, are_alike = _compare_scales(errors_by_scale)
            better_scales = [scales[better]]
            if are_alike:
                distinct_scales = better_scales
    return candidates


def _list_scales(table: StandardisedTable, b: np.ndarray, logs: Logarithms | None) -> list[_Scale]:
    """List the scale of the values, and then that of their logarithms if there are any."""
    if logs is None:
        return [_Scale(table, b, back_transform=None)]
    log_values = logs.apply(b.astype(float), table.A.cols)
    log_table = StandardisedTable(
        table.A, log_values, one_unit=not table.is_mixed, axes=table.axes, has_fit=False
    )
    return [_Scale(table, b, logs.raise_to_floor), _Scale(log_table, log_values, logs.invert)]


def _compare_scales(errors_by_scale: Sequence[Sequence[np.ndarray]]) -> tuple[int, bool]:
    """Return the index of the scale with the best model, and whether two scales' best err alike.

    For each of the one or two scales, the argument holds the held-out errors of its models.
    """
    best = [min(errors, key=_average_absolute) for errors in errors_by_scale]
    better = int(np.argmin([_average_absolute(errors) for errors in best]))
    are_alike = len(best) > 1 and norm(best[0] - best[1]) < ALIKE * norm(best[0])
    return better, are_alike


def _average_absolute(errors: np.ndarray) -> float:
    return float(np.abs(errors).mean())
