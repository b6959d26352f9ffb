"""Cross-validation: holds out folds of measurements, and finds a model's best level on them."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.models.folds import draw_held_out_folds
from asvt_bench.auto.models.mirror import pair_with_images
from asvt_bench.auto.models.protocol import Model
from asvt_bench.auto.models.stretches import Stretches
from asvt_bench.linalg.subsample import ENOUGH, PLENTY
from asvt_bench.operators import Operator, Sampling

HELD_SHARE = 0.1  # of the measurements, in each fold
TOTAL_HELD_CELLS = ENOUGH / 2  # small data is split again, until so many cells have been held out
MOST_FOLDS = 6  # however small the data is
PROGRESS_RATIO = 0.995  # a level must lower the mean square by half a percent to count as progress
# A model with over so many times the best one's mean square error adds little to an average.
LOSING_RATIO = 2
FIRST_PROJECTED_GAIN = 2  # two levels after the first are expected to divide the mean square by it
FAILED_ERROR = 1e30  # stands for the error of a prediction that is NaN


@dataclass(frozen=True)
class ScoredModel:
    """A model at one of its levels, with its held-out errors there."""

    model: Model
    level: int
    """Counted from 0."""
    errors: np.ndarray
    """On the held-out cells of all folds, in their columns' units."""

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.errors**2))


class Validator:
    """Draws the folds once, and scores any number of models on them.

    Parameters
    ----------
    stretches
        How to copy clusters of missing entries, if not among rows or columns.
    in_pairs
        Whether each cell is held out together with its mirror image.
    column_units
        What the errors in each column of sampled entries are divided by. None leaves them as they
        are.
    """

    def __init__(
        self,
        A: Operator,
        seed: int,
        *,
        stretches: Stretches | None = None,
        in_pairs: bool = False,
        column_units: np.ndarray | None = None,
    ) -> None:
        fold_size = int(np.clip(HELD_SHARE * A.size, 1, PLENTY))
        n_folds = min(math.ceil(TOTAL_HELD_CELLS / fold_size), MOST_FOLDS, A.size)
        folds = draw_held_out_folds(A, fold_size, n_folds, np.random.default_rng(seed), stretches)
        if in_pairs and isinstance(A, Sampling):
            folds = [pair_with_images(A, fold) for fold in folds]
        self.folds = [fold for fold in folds if len(fold)]
        """The indices of each fold's measurements."""
        if not self.folds:  # no cell could be spared, so the first measurement must serve
            self.folds = [np.zeros(1, int)]
        self._error_units: np.ndarray | float = 1.0
        if column_units is not None and isinstance(A, Sampling):
            self._error_units = column_units[A.cols[np.concatenate(self.folds)]]

    def score_model(
        self, model: Model, patience: int, to_beat: float = math.inf
    ) -> Generator[int, None, ScoredModel]:
        """Fit the model on all folds, from simple to complex, and return the level that errs least.

        A level is the model at one degree of complexity. It stops once `patience` levels in a row
        have made no progress. With a patience of 1 it also stops once the model is not heading near
        the mean square `to_beat`. It yields the steps that each level takes, so that the caller can
        count them, and stop it.
        """
        best = None
        n_idle = 0
        levels_by_fold = [model.fit_by_complexity(fold) for fold in self.folds]
        for number, levels in enumerate(zip(*levels_by_fold, strict=False)):
            yield sum(level.steps for level in levels)
            errors = np.concatenate([level.held_residual for level in levels]) / self._error_units
            current = ScoredModel(model, number, np.nan_to_num(errors, nan=FAILED_ERROR))
            is_losing = _project_mean_square(current, best) > LOSING_RATIO * to_beat
            if best is None or current.mean_square < PROGRESS_RATIO * best.mean_square:
                n_idle = 0
            else:
                n_idle += 1
            if best is None or current.mean_square < best.mean_square:
                best = current

            if patience == 1 and is_losing:
                break
            # A model with more patience also gets more levels to start, since its first components
            # enter shrunken and gain little.
            is_under_way = number > 2 * (patience - 1)
            if n_idle >= patience and is_under_way:
                break
        assert best is not None
        return best


def _project_mean_square(current: ScoredModel, best_before: ScoredModel | None) -> float:
    """Return the mean square that two more levels would leave, if each gained as this one has.

    The first level has no gain to go by, so `FIRST_PROJECTED_GAIN` is assumed.
    """
    if best_before is None:
        ratio = 1 / FIRST_PROJECTED_GAIN**0.5
    elif best_before.mean_square == 0:
        ratio = current.mean_square
    else:
        ratio = current.mean_square / best_before.mean_square
    return float(current.mean_square * ratio**2)
