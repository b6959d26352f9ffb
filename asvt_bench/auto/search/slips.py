"""Corrects a row or column that was fitted to its outliers, where those are slips of one unit.

Entries that are all ten times too large agree with each other, and outvote the rest of a short row.
That row's remaining entries are then a tenth of the fit, where all other outliers are ten times it.
"""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.search.candidate import make_candidate, outlier_limit
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.lines import lines_of_samples
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

MIN_OUTLIERS = 5  # from so many on, a common ratio is no accident
RATIO_TOLERANCE = 0.1  # the share by which noise may move a ratio


@optional("unit_slips", lambda found: found)
def undo_unit_slips(found: Found) -> Found:
    """Correct the rows or columns that are fitted to entries in the wrong unit.

    If most outliers have one ratio to the fit, that is taken for a slip of the unit. A row or
    column whose outliers mostly have the inverse ratio has followed the slipped entries, so it is
    divided by that ratio. Any other fit is returned as it is.
    """
    problem, fit = found.scales.problem, found.fit
    A = problem.A
    if not isinstance(A, Sampling) or len(fit.outliers) < MIN_OUTLIERS:
        return found
    ratios = problem.b[fit.outliers] / A(fit.X)[fit.outliers]
    slip = float(np.median(ratios))
    is_common = 2 * _mark_near(ratios, slip).sum() > len(ratios)
    could_be_unit = slip != 0 and not 0.5 < abs(slip) < 2
    if not (is_common and could_be_unit):
        return found
    is_inverse = _mark_near(ratios, 1 / slip)
    if not is_inverse.any():
        return found

    # An entry is blamed on the shorter of its row and column, which is outvoted more easily.
    axis = 1 if A.shape[1] > A.shape[0] else 0
    outlier_lines = A.pattern.positions(fit.outliers)[axis]
    n_inverse = np.bincount(outlier_lines[is_inverse], minlength=A.shape[axis])
    n_other = np.bincount(outlier_lines[~is_inverse], minlength=A.shape[axis])
    is_over_a_tenth = n_inverse * 10 > A.line_counts()[axis]
    is_outvoted = (n_inverse > n_other) & is_over_a_tenth
    factors = [fit.X.left.copy(), fit.X.right.copy()]
    factors[axis][is_outvoted] /= slip
    X = LowRank(factors[0], factors[1])

    # The corrected lines get their outliers afresh, and the others keep theirs.
    is_corrected = is_outvoted[lines_of_samples(A, axis)]
    is_far = np.abs(problem.b - A(X)) > outlier_limit(problem, fit)
    was_outlier = fit.inlier_weights() == 0
    outliers = np.flatnonzero(np.where(is_corrected, is_far, was_outlier))
    return replace(found, fit=replace(make_candidate(problem, X, outliers), is_polished=True))


def _mark_near(ratios: np.ndarray, ratio: float) -> np.ndarray:
    return np.asarray(np.abs(ratios - ratio) < RATIO_TOLERANCE * abs(ratio))
