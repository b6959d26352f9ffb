"""Scores all the models that suit a table, the cheapest first, and drops the losers early.

If logarithms may suit the data, there are two scales to fit on: the values, and their logarithms.
The first model that learns from the data settles which of the two the costlier models get.
"""

import math
from collections.abc import Generator, Sequence
from enum import Enum, auto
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
# Two models whose errors differ by a smaller share of their size gain nothing from each other.
ALIKE_ERROR_SHARE = 0.05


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


class _ScaleRule(Enum):
    """On which of the two scales a class of models is fitted."""

    BOTH = auto()
    """On both, and its errors do not decide which scale is the better."""
    BOTH_UNLESS_ALIKE = auto()
    """On both, unless an earlier model has predicted about the same on both."""
    BETTER = auto()
    """On the better one, or on both if no model has compared them yet."""


def _get_scale_rule(model_class: type, table: StandardisedTable) -> _ScaleRule:
    """Say whether this class of models is fitted to the values, to their logarithms, or to both."""
    # Interpolation learns nothing from the data, and a trend is straight on only one scale.
    if model_class in (Drift, Seasonal):
        return _ScaleRule.BOTH
    # Another model's choice cannot speak for spectra, nor for mixtures in mixed units, where each
    # column makes its own choice.
    if model_class is Spectral or (model_class is CovarianceModel and table.is_mixed):
        return _ScaleRule.BOTH_UNLESS_ALIKE
    return _ScaleRule.BETTER


class _ScaleChooser:
    """Remembers which scale has predicted better, and tells each class of models where to fit."""

    def __init__(self, scales: list[_Scale]) -> None:
        self._scales = scales
        self._better: _Scale | None = None  # until a model has compared them
        self._are_alike = False

    def list_scales(self, rule: _ScaleRule) -> list[_Scale]:
        """List the scales on which a class with this rule is to be fitted next."""
        if rule is _ScaleRule.BOTH or self._better is None:
            return self._scales
        if rule is _ScaleRule.BOTH_UNLESS_ALIKE and not self._are_alike:
            return self._scales
        return [self._better]

    def compare(self, scales: list[_Scale], scored_by_scale: list[list[ScoredModel]]) -> None:
        """Note which of these scales has the best model, and whether both scales' best err alike.

        Nothing is learnt if some scale was offered no model.
        """
        if not all(scored_by_scale):
            return
        best_errors = [
            min((scored.errors for scored in on_scale), key=_average_absolute)
            for on_scale in scored_by_scale
        ]
        self._better = scales[int(np.argmin([_average_absolute(errors) for errors in best_errors]))]
        if len(scales) == 2:
            on_values, on_logs = best_errors
            self._are_alike = norm(on_values - on_logs) < ALIKE_ERROR_SHARE * norm(on_values)


def is_any_model_offered(table: StandardisedTable, seed: int) -> bool:
    """Tell whether any statistical model suits the table."""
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
    chooser = _ScaleChooser(_make_scales(table, b, logs))
    candidates: list[ScoredModel] = []
    for model_class in MODEL_CLASSES:
        rule = _get_scale_rule(model_class, table)
        scales = chooser.list_scales(rule)
        scored_by_scale = []
        for scale in scales:
            offered = model_class.offer_models(scale.table, seed)
            scored = yield from _score_on_scale(offered, scale, validator, rivals=candidates)
            scored_by_scale.append(scored)
            candidates.extend(scored)
        if rule is not _ScaleRule.BOTH:
            chooser.compare(scales, scored_by_scale)
    return candidates


def _score_on_scale(
    models: Sequence[Model], scale: _Scale, validator: Validator, rivals: list[ScoredModel]
) -> Generator[int, None, list[ScoredModel]]:
    """Score models of one scale. Each stops early if it falls far behind the best one so far."""
    all_scored: list[ScoredModel] = []
    for model in models:
        to_beat = min((rival.mean_square for rival in rivals + all_scored), default=math.inf)
        adapted = scale.adapt_model(model)
        scored = yield from validator.score_model(adapted, choose_patience(model), to_beat)
        all_scored.append(scored)
    return all_scored


def _make_scales(table: StandardisedTable, b: np.ndarray, logs: Logarithms | None) -> list[_Scale]:
    """List the scale of the values, and then that of their logarithms if there are any."""
    if logs is None:
        return [_Scale(table, b, back_transform=None)]
    log_values = logs.apply(b.astype(float), table.A.cols)
    log_table = StandardisedTable(
        table.A, log_values, one_unit=not table.is_mixed, axes=table.axes, has_fit=False
    )
    return [_Scale(table, b, logs.raise_to_floor), _Scale(log_table, log_values, logs.invert)]


def _average_absolute(errors: np.ndarray) -> float:
    return float(np.abs(errors).mean())
