"""What users would otherwise fill real data with. Each is tuned on the hidden cells themselves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from asvt_bench.impute.datasets.catalogue import (
    DISTANCES,
    KEYS,
    LONG,
    PANEL,
    PICTURE,
    RATINGS,
    SERIES,
    TABLE,
)

Score = Callable[[np.ndarray], float]
Fills = Iterator[np.ndarray]
RIDGE_PENALTIES = (3, 10, 30)
CMFREC_RANKS = (3, 8, 20, 50, 128, 320, 800)
CMFREC_PENALTIES = np.geomspace(0.01, 100, 9)  # times the values' standard deviation


@dataclass(frozen=True)
class Peer:
    kinds: tuple[str, ...]
    fills: Callable[[np.ndarray, Score], Fills]
    """One for each of its settings. The best counts."""
    needs: str | None = None

    def refusal(self) -> str | None:
        if self.needs is None or find_spec(self.needs):
            return None
        extra = self.needs if self.needs == "sklearn" else "peers"
        return f"{self.needs} is not installed: pip install '.[{extra}]'"


def _column_means(seen: np.ndarray, score: Score) -> Fills:
    yield np.broadcast_to(np.nanmean(seen, axis=0), seen.shape)


def _standardised(seen: np.ndarray, imputer: Any) -> np.ndarray:
    means, spreads = np.nanmean(seen, axis=0), np.nanstd(seen, axis=0)
    spreads[spreads == 0] = 1
    return imputer.fit_transform((seen - means) / spreads) * spreads + means


def _knn(seen: np.ndarray, score: Score) -> Fills:
    from sklearn.impute import KNNImputer

    for count, weights in product((3, 5, 10, 20), ("uniform", "distance")):
        yield _standardised(seen, KNNImputer(n_neighbors=count, weights=weights))


def iterative_imputer(**options: Any) -> Any:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return IterativeImputer(random_state=0, **options)


def _iterative(seen: np.ndarray, score: Score) -> Fills:
    yield _standardised(seen, iterative_imputer())


def _iterative_ridge(seen: np.ndarray, score: Score) -> Fills:
    from sklearn.linear_model import Ridge

    for penalty in RIDGE_PENALTIES:
        fill = _standardised(seen, iterative_imputer(estimator=Ridge(penalty)))
        yield np.clip(fill, np.nanmin(seen, axis=0), np.nanmax(seen, axis=0))


def _across_sites(seen: np.ndarray, score: Score) -> Fills:
    """Each site from the others, and then its own residuals interpolated in time."""
    from sklearn.linear_model import Ridge

    for fill in _iterative_ridge(seen.T, score):
        yield fill.T
        others = [np.delete(fill, site, axis=1) for site in range(len(seen))]
        fitted = np.array(
            [
                Ridge().fit(X[known], y[known]).predict(X)
                for X, y, known in zip(others, seen, ~np.isnan(seen), strict=True)
            ]
        )
        yield fitted + _along_rows(seen - fitted)


def _extra_trees(seen: np.ndarray, score: Score) -> Fills:
    from sklearn.ensemble import ExtraTreesRegressor

    trees = ExtraTreesRegressor(40, max_features=min(seen.shape[1] - 1, 20), random_state=0)
    yield _standardised(seen, iterative_imputer(estimator=trees, max_iter=4))


def _along_rows(seen: np.ndarray) -> np.ndarray:
    return pd.DataFrame(seen.T).interpolate(limit_direction="both").to_numpy().T


def _interpolation(seen: np.ndarray, score: Score) -> Fills:
    yield _along_rows(seen)


def _interpolation_2d(seen: np.ndarray, score: Score) -> Fills:
    from scipy.interpolate import griddata

    known, cells = np.nonzero(~np.isnan(seen)), tuple(np.indices(seen.shape))
    nearest = griddata(known, seen[known], cells, "nearest")
    for method in ("linear", "cubic"):
        fill = griddata(known, seen[known], cells, method)
        yield np.where(np.isnan(fill), nearest, fill).clip(seen[known].min(), seen[known].max())


def _effects(seen: np.ndarray) -> np.ndarray:
    effects = np.zeros(seen.shape)
    for axis in (1, 0) * 30:
        effects += np.nanmean(seen - effects, axis=axis, keepdims=True)
    return effects


def _two_way(seen: np.ndarray, score: Score) -> Fills:
    yield _effects(seen)


def _two_way_interpolation(seen: np.ndarray, score: Score) -> Fills:
    """Unit and period effects, plus interpolated residuals: in levels, and in logarithms."""
    yield (effects := _effects(seen)) + _along_rows(seen - effects)
    if np.nanmin(seen) > 0:
        logs = np.log(seen)
        yield np.exp((effects := _effects(logs)) + _along_rows(logs - effects))


def _by_variable(
    peer: Callable[[np.ndarray, Score], Fills], seen: np.ndarray, score: Score
) -> Fills:
    """Each variable of a long panel as units by periods, at its own best setting.

    A unit with no value of it gets the variable's mean.
    """
    rows, cols = (np.unique(key, return_inverse=True)[1] for key in seen.T[: len(KEYS)])
    best = np.where(np.isnan(seen), np.nanmean(seen, axis=0), seen)
    for variable in range(len(KEYS), seen.shape[1]):
        wide = np.full((rows.max() + 1, cols.max() + 1), np.nan)
        wide[rows, cols] = seen[:, variable]
        inside, tried = np.ix_(*(~np.isnan(wide).all(axis=axis) for axis in (1, 0))), []
        for part in peer(wide[inside], score):
            filled = np.full_like(wide, np.nanmean(wide))
            filled[inside] = part
            tried.append(best.copy())
            tried[-1][:, variable] = filled[rows, cols]
        best = min(tried, key=score)
    yield best


def _plain_panel_fills(wide: np.ndarray, score: Score) -> Fills:
    yield from _interpolation(wide, score)
    yield from _two_way_interpolation(wide, score)
    yield from _two_way(wide, score)


def _symmetric(seen: np.ndarray, score: Score) -> Fills:
    """Mirror images; and for the rest, shortest paths, or points fitted in 2 or 3 dimensions."""
    from scipy.optimize import least_squares
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    mirrored = np.fmax(seen, seen.T)
    np.fill_diagonal(mirrored, 0)
    known = ~np.isnan(mirrored)
    pairs = np.nonzero(np.triu(known, 1))
    paths = shortest_path(scipy.sparse.csr_array((mirrored[pairs], pairs), seen.shape), "D", False)
    yield np.where(known, mirrored, paths)
    centred = np.eye(len(seen)) - 1 / len(seen)  # classical scaling gives the start
    values, vectors = np.linalg.eigh(-centred @ np.nan_to_num(paths, posinf=0) ** 2 @ centred / 2)
    ends = [scipy.sparse.eye_array(len(seen), format="csr")[side] for side in pairs]

    def misses(flat: np.ndarray) -> np.ndarray:
        points = flat.reshape(len(seen), -1)
        return np.linalg.norm(points[pairs[0]] - points[pairs[1]], axis=1) - mirrored[pairs]

    for dimensions in (2, 3):
        start = vectors[:, -dimensions:] * np.abs(values[-dimensions:]) ** 0.5
        touched = scipy.sparse.kron(ends[0] + ends[1], np.ones((1, dimensions)))
        fitted = least_squares(misses, start.ravel(), jac_sparsity=touched, max_nfev=100).x
        points = fitted.reshape(start.shape)
        yield np.where(known, mirrored, cdist(points, points))


def _nuclear_two_way(seen: np.ndarray, score: Score) -> Fills:
    """Unpenalised unit and period effects, plus a soft-thresholded rest, at many penalties."""
    fill, missing = _effects(seen), np.isnan(seen)
    top = np.linalg.norm(np.nan_to_num(seen - fill), 2)
    for penalty in top * np.geomspace(1, 1e-3, 20):
        for _ in range(60):
            whole = np.where(missing, fill, seen)
            effects = whole.mean(axis=0) + whole.mean(axis=1, keepdims=True) - whole.mean()
            u, s, vt = np.linalg.svd(whole - effects, full_matrices=False)
            before, fill = fill, effects + (u * np.maximum(s - penalty, 0)) @ vt
            if np.linalg.norm(fill - before) < 1e-3 * penalty:
                break
        yield fill


def _cmfrec(seen: np.ndarray, score: Score) -> Fills:
    """Ranks rise until two in a row gain under 0.1%, each at the penalties around the last best."""
    import cmfrec

    where = np.nonzero(~np.isnan(seen))
    observed = scipy.sparse.coo_matrix((seen[where].astype(np.float32), where), seen.shape)
    penalties, best, idle = np.nanstd(seen) * CMFREC_PENALTIES, np.inf, 0
    for rank in (rank for rank in CMFREC_RANKS if rank < min(seen.shape)):
        scores = []
        for penalty in penalties:
            model = cmfrec.CMF(
                k=rank, lambda_=penalty, niter=15, nthreads=1, precompute_for_predictions=False
            ).fit(observed)
            fill = model.A_ @ model.B_.T + model.user_bias_[:, None] + model.item_bias_
            scores.append(score(fill + model.glob_mean_))
            yield fill + model.glob_mean_
        penalties = penalties[np.argmin(scores)] * np.array([0.65, 1, 1.5, 3])
        idle, best = (idle + 1) * (min(scores) > 0.999 * best), min(best, *scores)
        if idle == 2:
            return


def _myfm(seen: np.ndarray, score: Score) -> Fills:
    import myfm

    (n1, n2), (rows, cols) = seen.shape, np.nonzero(~np.isnan(seen))
    design = scipy.sparse.hstack(
        (scipy.sparse.eye(n1).tocsr()[rows], scipy.sparse.eye(n2).tocsr()[cols])
    )
    for rank in (10, 20):
        model = myfm.MyFMRegressor(rank, random_seed=0)
        model.fit(
            design.tocsr(), seen[rows, cols], n_iter=200, n_kept_samples=180, group_shapes=[n1, n2]
        )
        weights, factors = np.mean(model.w_samples, axis=0), np.hstack(model.V_samples)
        fill = factors[:n1] @ factors[n1:].T / len(model.V_samples) + np.mean(model.w0_samples)
        yield np.clip(fill + weights[:n1, None] + weights[n1:], np.nanmin(seen), np.nanmax(seen))


PEERS = {
    "column_means": Peer((TABLE, PANEL, RATINGS, PICTURE, DISTANCES), _column_means),
    "knn": Peer((TABLE, PICTURE), _knn, "sklearn"),
    "iterative": Peer((TABLE,), _iterative, "sklearn"),
    "iterative_ridge": Peer((TABLE, LONG), _iterative_ridge, "sklearn"),
    "across_sites": Peer((SERIES,), _across_sites, "sklearn"),
    "extra_trees": Peer((TABLE,), _extra_trees, "sklearn"),
    "interpolation": Peer((PANEL, PICTURE, SERIES), _interpolation),
    "interpolation_2d": Peer((PICTURE,), _interpolation_2d),
    "two_way": Peer((PANEL, SERIES), _two_way),
    "two_way_interpolation": Peer((PANEL, SERIES), _two_way_interpolation),
    "nuclear_two_way": Peer((PANEL, SERIES), _nuclear_two_way),
    "within_units": Peer((LONG,), partial(_by_variable, _interpolation)),
    "best_by_variable": Peer((LONG,), partial(_by_variable, _plain_panel_fills)),
    "symmetric": Peer((DISTANCES,), _symmetric),
    "cmfrec": Peer((RATINGS, DISTANCES), _cmfrec, "cmfrec"),
    "myfm": Peer((RATINGS,), _myfm, "myfm"),
}
