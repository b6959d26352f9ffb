"""The two tests of a fit that counts as exact although its residual is more than rounding.

Its residual must be within the tolerance `tol`, and far below its weakest component.
"""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.search.candidate import Candidate, inlier_norm, is_at_rounding_level
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem

LINE_SLACK = 5  # times `tol`: the worst of many rows and columns is well above their mean


def loosen_tolerance(problem: Problem) -> Problem:
    """Return the problem with a `tol` that Gauss-Newton steps reach even on very few samples."""
    return replace(problem, tol=max(problem.tol, float(np.finfo(np.float32).eps)))


def meets_tolerance(problem: Problem, fit: Candidate) -> bool:
    """Say whether the residual is within `tol` overall, and near that in each row and column."""
    A = problem.A
    allowed = problem.tol * inlier_norm(problem, fit.outliers)
    is_met_overall = norm(fit.residual) <= allowed
    if not is_met_overall or not isinstance(A, Sampling):
        return is_met_overall
    for energies, counts in zip(A.line_energies(fit.residual), A.line_counts(), strict=True):
        allowed_energies = (LINE_SLACK * allowed) ** 2 * counts / A.size
        if not (energies <= allowed_energies).all():
            return False
    return True


def ends_in_gap(problem: Problem, fit: Candidate, sigma: np.ndarray) -> bool:
    """Say whether the residual is far below the least of the fit's singular values `sigma`.

    A smooth spectrum meets any `tol` at some rank, and is no more exact for that.
    """
    if is_at_rounding_level(problem, fit):
        return True
    # Measuring a share p of a component leaves sqrt(p) of its norm.
    measured_weakest = math.sqrt(problem.A.gain) * sigma.min(initial=math.inf)
    gap_ratio = math.sqrt(problem.tol)  # half of the digits that `tol` asks for
    return bool(norm(fit.residual) <= gap_ratio * measured_weakest)
