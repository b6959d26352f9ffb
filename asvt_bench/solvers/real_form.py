"""Runs a method for real matrices on a complex problem.

A complex matrix of rank r has a real form, made of its real and imaginary parts, with twice the
rows, the columns and the rank. `operators/real_form.py` converts between the two.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators.real_form import RealForm, to_complex
from asvt_bench.solvers.problem import Findings, Iterates, Problem

COMPLEX_ERROR_FACTOR = math.sqrt(2)  # a complex error, over that of its real or imaginary part


def run_on_real_form(method: Callable[..., Iterates], problem: Problem, **options: Any) -> Iterates:
    """Run `method` on the real form of a complex problem, and yield complex iterates."""
    form = RealForm(problem.A)
    values = None if problem.values is None else form.values(problem.values)
    real_problem = replace(problem, A=form.A, b=form.values(problem.b), values=values)
    if options.get("rank") is not None:
        options["rank"] *= 2

    for iterate in method(real_problem, **options):
        assert isinstance(iterate.X, LowRank)
        X = to_complex(iterate.X)
        converted = replace(iterate, X=X)
        if iterate.residual <= problem.tol:
            # A fit that is not unique need not be the real form of any complex matrix.
            complex_residual = norm(problem.b - problem.A(X)) / problem.b_norm
            converted.residual = max(iterate.residual, complex_residual)
        if iterate.findings is not None:
            converted.findings = _convert_findings(iterate.findings, form, X.shape)
        if iterate.held_out_error is not None:
            converted.held_out_error = COMPLEX_ERROR_FACTOR * iterate.held_out_error
        yield converted


def _convert_findings(findings: Findings, form: RealForm, shape: tuple[int, int]) -> Findings:
    """Convert findings on the real form to findings on the complex matrix of this shape.

    The estimated errors become those of complex entries. Intervals stay those of one part.
    """
    n1, n2 = shape
    accuracy = findings.accuracy
    if accuracy is not None:
        accuracy = accuracy.select_rows(np.arange(n1)).select_columns(np.arange(n2))
        accuracy = replace(
            accuracy,
            overall=COMPLEX_ERROR_FACTOR * accuracy.overall,
            by_column=COMPLEX_ERROR_FACTOR * accuracy.by_column,
            baseline=None,
        )
    unidentifiable = None
    if findings.unidentifiable is not None:
        rows, cols = findings.unidentifiable
        unidentifiable = np.unique(rows % n1), np.unique(cols % n2)
    outliers = np.unique(form.sources[findings.outliers])
    return Findings(outliers, unidentifiable, accuracy)
