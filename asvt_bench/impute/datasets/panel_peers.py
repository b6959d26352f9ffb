"""The peers for panels and series, in which a row is a unit or a site, and a column is a period."""

import numpy as np

from asvt_bench.impute.datasets.dataset import KEY_COLUMNS
from asvt_bench.impute.datasets.fills import Filler, Fills, Score, interpolate_rows
from asvt_bench.impute.datasets.table_peers import fill_by_ridge

EFFECT_SWEEPS = 30  # rounds of fitting the row effects and the column effects in turn
PENALTY_SHARES = np.geomspace(1, 1e-3, 20)  # of the largest singular value beside the effects
MOST_THRESHOLDING_STEPS = 60  # at one penalty
SETTLED_CHANGE = 1e-3  # times the penalty: a smaller step ends the work at that penalty


def _fit_effects(seen: np.ndarray) -> np.ndarray:
    """Fit a row effect plus a column effect to the seen entries, by alternating means."""
    effects = np.zeros(seen.shape)
    for _ in range(EFFECT_SWEEPS):
        effects += np.nanmean(seen - effects, axis=1, keepdims=True)
        effects += np.nanmean(seen - effects, axis=0, keepdims=True)
    return effects


def _add_interpolated_residuals(fitted: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return fitted + interpolate_rows(seen - fitted)


def fill_by_interpolation(seen: np.ndarray, score: Score) -> Fills:
    yield interpolate_rows(seen)


def fill_with_effects(seen: np.ndarray, score: Score) -> Fills:
    """Fill with unit and period effects."""
    yield _fit_effects(seen)


def fill_with_effects_and_interpolation(seen: np.ndarray, score: Score) -> Fills:
    """Fill with unit and period effects plus interpolated residuals, in levels and in logs."""
    yield _add_interpolated_residuals(_fit_effects(seen), seen)
    if np.nanmin(seen) > 0:
        logs = np.log(seen)
        yield np.exp(_add_interpolated_residuals(_fit_effects(logs), logs))


def fill_by_plain_methods(seen: np.ndarray, score: Score) -> Fills:
    """Yield the fills by interpolation, by effects with interpolation, and by effects alone."""
    yield from fill_by_interpolation(seen, score)
    yield from fill_with_effects_and_interpolation(seen, score)
    yield from fill_with_effects(seen, score)


def fill_with_effects_and_low_rank(seen: np.ndarray, score: Score) -> Fills:
    """Fill with unpenalised unit and period effects, plus a rest under a nuclear-norm penalty.

    Each step puts the last fill into the missing entries, takes out the effects, and shrinks the
    singular values of the rest by the penalty. Each penalty starts from the fill at the one before.
    """
    is_missing = np.isnan(seen)
    fill = _fit_effects(seen)
    largest_singular_value = np.linalg.norm(np.nan_to_num(seen - fill), 2)
    for penalty in largest_singular_value * PENALTY_SHARES:
        for _ in range(MOST_THRESHOLDING_STEPS):
            whole = np.where(is_missing, fill, seen)
            effects = whole.mean(axis=0) + whole.mean(axis=1, keepdims=True) - whole.mean()
            U, s, Vt = np.linalg.svd(whole - effects, full_matrices=False)
            previous = fill
            fill = effects + (U * np.maximum(s - penalty, 0)) @ Vt
            if np.linalg.norm(fill - previous) < SETTLED_CHANGE * penalty:
                break
        yield fill


def fill_across_sites(seen: np.ndarray, score: Score) -> Fills:
    """Fill each site by ridge regression on the others, with and without interpolated residuals."""
    from sklearn.linear_model import Ridge

    for times_by_sites in fill_by_ridge(seen.T, score):
        yield times_by_sites.T
        predictions = []
        for site, values in enumerate(seen):
            other_sites = np.delete(times_by_sites, site, axis=1)
            is_seen = ~np.isnan(values)
            model = Ridge().fit(other_sites[is_seen], values[is_seen])
            predictions.append(model.predict(other_sites))
        yield _add_interpolated_residuals(np.array(predictions), seen)


def fill_each_variable(fill_panel: Filler, seen: np.ndarray, score: Score) -> Fills:
    """Fill a long panel one variable at a time, each at the setting that is best for it.

    `fill_panel` gets the variable as units by periods. A unit or a period that has no value of it
    gets the variable's mean.
    """
    _, units = np.unique(seen[:, 0], return_inverse=True)
    _, periods = np.unique(seen[:, 1], return_inverse=True)
    best = np.where(np.isnan(seen), np.nanmean(seen, axis=0), seen)
    for variable in range(len(KEY_COLUMNS), seen.shape[1]):
        panel = np.full((units.max() + 1, periods.max() + 1), np.nan)
        panel[units, periods] = seen[:, variable]
        is_seen = ~np.isnan(panel)
        with_values = np.ix_(is_seen.any(axis=1), is_seen.any(axis=0))
        candidates = []
        for fill in fill_panel(panel[with_values], score):
            filled_panel = np.full_like(panel, np.nanmean(panel))
            filled_panel[with_values] = fill
            candidate = best.copy()
            candidate[:, variable] = filled_panel[units, periods]
            candidates.append(candidate)
        best = min(candidates, key=score)
    yield best
