"""When a fit counts as exact."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.search.candidate import Candidate, inlier_norm, is_nil
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem

LINE_SLACK = 5  # times `tol`: the worst of many lines is well above their mean


def lenient(problem: Problem) -> Problem:
    """With a `tol` that Gauss-Newton steps reach even on very few samples."""
    return replace(problem, tol=max(problem.tol, float(np.finfo(np.float32).eps)))


def is_exact(problem: Problem, fit: Candidate) -> bool:
    """Whether a scaled problem's residual is within `tol` overall, and near it in each line."""
    A, allowed = problem.A, problem.tol * inlier_norm(problem, fit.outliers)
    if not (met := norm(fit.residual) <= allowed) or not isinstance(A, Sampling):
        return met
    lines = zip(A.line_energies(fit.residual), A.line_counts(), strict=True)
    return all((energy <= (LINE_SLACK * allowed) ** 2 * n / A.size).all() for energy, n in lines)


def ends_in_gap(problem: Problem, fit: Candidate, sigma: np.ndarray) -> bool:
    """Whether the residual is far below the weakest component, and so no further one like it.

    A smooth spectrum meets any `tol` at some rank, and is no more exact for that.
    """
    weakest = math.sqrt(problem.A.gain) * sigma.min(initial=math.inf)
    return is_nil(problem, fit) or norm(fit.residual) <= math.sqrt(problem.tol) * weakest
