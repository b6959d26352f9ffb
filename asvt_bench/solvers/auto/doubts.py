"""Signs that a fit matches the sampled entries, yet is wrong on the others."""

import math

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.fit import Fit


def in_doubt(fit: Fit, tol: float) -> bool:
    A = fit.A
    if not fit.rank or not isinstance(A, Sampling):
        return False
    allowed = tol * norm(fit.sigma)
    return (
        _weakest_is_a_spike(fit, A)
        or _has_a_patch(fit, faint=10 * allowed)
        or _thin_line_slack(fit, A) > 2.5 * allowed
    )


def _weakest_is_a_spike(fit: Fit, A: Sampling) -> bool:
    """Whether it lives on one row or column, whose samples it would fit whatever they were."""
    if fit.rank < 2:
        return False
    for factor, counts, length in zip((fit.L, fit.R), A.line_counts(), A.shape[::-1], strict=True):
        line = int(np.abs(factor[:, -1]).argmax())
        leverages = factor[line] ** 2 / fit.sigma
        if leverages.sum() > 0.995 and leverages[-1] > 0.05 and counts[line] < length:
            return True
    return False


def _has_a_patch(fit: Fit, faint: float) -> bool:
    """Whether a faint component is far more concentrated than the strongest one.

    It then makes up for a few rows or columns that the other components have got wrong.
    """
    if fit.sigma[-1] >= faint:
        return False
    peaks = np.maximum((fit.L**2).max(axis=0), (fit.R**2).max(axis=0)) / fit.sigma
    return bool((peaks[fit.sigma < faint] > 4 * peaks[0]).any())


def _thin_line_slack(fit: Fit, A: Sampling) -> float:
    """How far X would move if the thinnest rows and columns met their samples exactly.

    Barely `rank` samples can be nearly dependent, and a tiny residual then hides a large error.
    """
    if A.thinnest > fit.rank + 1:
        return 0.0
    residual, squares = fit.residual.astype(float), 0.0
    residual[fit.held] = fit.held_residual
    sides = (A.rows, A.cols, fit.R), (A.cols, A.rows, fit.L)
    for (lines, crossing, factor), counts in zip(sides, A.line_counts(), strict=True):
        basis = factor / np.sqrt(fit.sigma.astype(float))
        for count in (fit.rank, fit.rank + 1):
            entries = np.flatnonzero(counts[lines] == count)
            by_line = entries[np.argsort(lines[entries], kind="stable")].reshape(-1, count)
            moves = np.linalg.pinv(basis[crossing[by_line]]) @ residual[by_line][:, :, None]
            squares += float(np.sum(moves**2))
    return math.sqrt(squares)
