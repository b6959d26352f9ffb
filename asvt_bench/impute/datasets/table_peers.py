"""The peers for tables of cases by variables: column means, and scikit-learn's imputers."""

from typing import Any

import numpy as np

from asvt_bench.impute.datasets.fills import Fills, Score

NEIGHBOUR_COUNTS = (3, 5, 10, 20)
RIDGE_PENALTIES = (3, 10, 30)
TREE_COUNT = 40
MOST_TREE_FEATURES = 20
TREE_ROUNDS = 4  # passes of the iterative imputer over the columns


def make_iterative_imputer(**options: Any) -> Any:
    """Make scikit-learn's IterativeImputer, with a fixed seed."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return IterativeImputer(random_state=0, **options)


def _impute_standardised(seen: np.ndarray, imputer: Any) -> np.ndarray:
    """Apply an imputer to the standardised columns, and return its fill in the data's units."""
    means = np.nanmean(seen, axis=0)
    deviations = np.nanstd(seen, axis=0)
    deviations[deviations == 0] = 1
    return imputer.fit_transform((seen - means) / deviations) * deviations + means


def fill_with_column_means(seen: np.ndarray, score: Score) -> Fills:
    yield np.broadcast_to(np.nanmean(seen, axis=0), seen.shape)


def fill_from_neighbours(seen: np.ndarray, score: Score) -> Fills:
    """Fill by KNNImputer, for several numbers of neighbours and both of its weightings."""
    from sklearn.impute import KNNImputer

    for count in NEIGHBOUR_COUNTS:
        for weights in ("uniform", "distance"):
            yield _impute_standardised(seen, KNNImputer(n_neighbors=count, weights=weights))


def fill_iteratively(seen: np.ndarray, score: Score) -> Fills:
    """Fill by IterativeImputer as it comes."""
    yield _impute_standardised(seen, make_iterative_imputer())


def fill_by_ridge(seen: np.ndarray, score: Score) -> Fills:
    """Fill by IterativeImputer with ridge regression, clipped to each column's seen range."""
    from sklearn.linear_model import Ridge

    for penalty in RIDGE_PENALTIES:
        fill = _impute_standardised(seen, make_iterative_imputer(estimator=Ridge(penalty)))
        yield np.clip(fill, np.nanmin(seen, axis=0), np.nanmax(seen, axis=0))


def fill_by_extra_trees(seen: np.ndarray, score: Score) -> Fills:
    """Fill by IterativeImputer with extremely randomised trees."""
    from sklearn.ensemble import ExtraTreesRegressor

    feature_count = min(seen.shape[1] - 1, MOST_TREE_FEATURES)
    trees = ExtraTreesRegressor(TREE_COUNT, max_features=feature_count, random_state=0)
    yield _impute_standardised(seen, make_iterative_imputer(estimator=trees, max_iter=TREE_ROUNDS))
