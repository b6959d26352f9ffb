"""Corrects a row or column that was fitted to its outliers, where those are slips of one unit.

Cells that are all ten times too large agree with each other, and outvote the rest of a short row.
That row's remaining cells are then a tenth of the fit, where all other outliers are ten times it.
"""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.search.candidate import outlier_limit, screened
from asvt_bench.auto.search.judgement import Found
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

FEWEST = 5  # outliers, from which a common ratio is no accident
CLOSE = 0.1  # the share by which noise may move a ratio


def _are_near(ratios: np.ndarray, ratio: float) -> np.ndarray:
    return np.asarray(np.abs(ratios - ratio) < CLOSE * abs(ratio))


@optional("unit_slips", lambda found: found)
def undo_unit_slips(found: Found) -> Found:
    problem, fit = found.scales.problem, found.fit
    A = problem.A
    if not isinstance(A, Sampling) or len(fit.outliers) < FEWEST:
        return found
    ratios = problem.b[fit.outliers] / A(fit.X)[fit.outliers]
    slip = float(np.median(ratios))
    if 2 * _are_near(ratios, slip).sum() <= len(ratios) or 0.5 < abs(slip) < 2 or not slip:
        return found
    is_inverse = _are_near(ratios, 1 / slip)
    if not is_inverse.any():
        return found

    # A cell is blamed on the shorter of its lines, which is outvoted more easily.
    side = int(A.shape[1] > A.shape[0])
    lines = A.pattern.positions(fit.outliers)[side]
    n_inverse = np.bincount(lines, is_inverse, A.shape[side])
    is_outvoted = n_inverse > np.bincount(lines, ~is_inverse, A.shape[side])
    is_outvoted &= n_inverse * 10 > A.line_counts()[side]
    factors = [fit.X.left.copy(), fit.X.right.copy()]
    factors[side][is_outvoted] /= slip
    X = LowRank(*factors)
    is_changed = is_outvoted[(A.rows, A.cols)[side]]
    is_far = np.abs(problem.b - A(X)) > outlier_limit(problem, fit)
    outliers = np.flatnonzero(np.where(is_changed, is_far, fit.weights() == 0))
    return replace(found, fit=replace(screened(problem, X, outliers, False), polished=True))
