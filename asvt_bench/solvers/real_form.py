"""Runs a real method on a complex problem, through the problem's real form."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators.real_form import RealForm, to_complex
from asvt_bench.solvers.problem import Findings, Iterates, Problem

BOTH_PARTS = math.sqrt(2)  # a complex error, over that of its real or imaginary part


def on_real_form(method: Callable[..., Iterates], problem: Problem, **options: Any) -> Iterates:
    form = RealForm(problem.A)
    values = None if problem.values is None else form.values(problem.values)
    real = replace(problem, A=form.A, b=form.values(problem.b), values=values)
    if options.get("rank") is not None:
        options["rank"] *= 2
    for iterate in method(real, **options):
        assert isinstance(iterate.X, LowRank)
        X, residual = to_complex(iterate.X), iterate.residual
        if residual <= problem.tol:  # a fit that is not unique need not be a real form
            residual = max(residual, norm(problem.b - problem.A(X)) / problem.b_norm)
        findings = iterate.findings and _of_complex(iterate.findings, form, X.shape)
        error = iterate.held_out_error and BOTH_PARTS * iterate.held_out_error
        yield replace(iterate, X=X, residual=residual, findings=findings, held_out_error=error)


def _of_complex(findings: Findings, form: RealForm, shape: tuple[int, int]) -> Findings:
    """The intervals stay those of one part."""
    loose, accuracy = findings.loose, findings.accuracy
    if accuracy is not None:
        accuracy = accuracy.of_rows(np.arange(shape[0])).of_columns(np.arange(shape[1]))
        overall, by_column = BOTH_PARTS * accuracy.overall, BOTH_PARTS * accuracy.by_column
        accuracy = replace(accuracy, overall=overall, by_column=by_column, baseline=None)
    loose = loose and (np.unique(loose[0] % shape[0]), np.unique(loose[1] % shape[1]))
    return Findings(np.unique(form.sources[findings.outliers]), loose, accuracy)
