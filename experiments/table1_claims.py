"""Verdicts on the four claims that the ASVT paper makes about its Table 1.

The functions here read the summary that `table1.summarise` makes. It has a row for each problem
and solver, with our medians and the paper's `paper_iterations` and `paper_re`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication.rule import Agreement
from asvt_bench.experiments.verdicts import ITERATION_SLACK, PAPER_MAX_ITERATIONS, PAPER_RE
from asvt_bench.report.section import Claim, Verdict
from asvt_bench.report.tables import format_number
from asvt_bench.solvers.solver import Role


def judge_claims(config: Config, table: pd.DataFrame) -> list[Claim]:
    """Judge the paper's four claims. The list is empty unless both ASVT and SVT were run."""
    asvt_name = common.find_solver_with_role(Role.CORRECTED)
    svt_name = common.find_solver_with_role(Role.RIVAL)
    asvt = table[table["solver"] == asvt_name].set_index(["n1", "rank", "ratio"])
    svt = table[table["solver"] == svt_name].set_index(["n1", "rank", "ratio"])
    if asvt.empty or svt.empty:
        return []

    svt_options = config["solver"][svt_name]
    about_asvt = [_judge_asvt_column(asvt, config["solver"][asvt_name])]
    involving_svt = [
        _judge_svt_column(svt, svt_options, n_rows=len(asvt)),
        _judge_fewer_iterations(asvt, svt),
        _judge_lower_error(asvt, svt),
    ]

    departure = verdicts.find_departure(config, [asvt_name, svt_name])
    about_asvt = verdicts.withhold_if(departure, about_asvt)
    if departure is None and not _has_papers_stopping_test(svt_options):
        departure = f"{svt_name} is not stopped as in the paper."
    involving_svt = verdicts.withhold_if(departure, involving_svt)
    return _note_partial_table(about_asvt + involving_svt, n_rows=len(asvt))


def _judge_asvt_column(asvt: pd.DataFrame, options: dict[str, Any]) -> Claim:
    n_agreeing = _count_reproduced(asvt)
    settings = _describe_options(options, ["a", "b", "start", "step"], default="our step rule")
    our_total = format_number(asvt["iterations"].sum(), "g")
    return Claim(
        "ASVT reaches RE < 1e-3 in the iterations of Table 1.",
        Verdict.CORRECTED if n_agreeing == len(asvt) else Verdict.FAILS,
        f"With the corrected update and {settings}, {n_agreeing} of {len(asvt)} rows do so within "
        f"{ITERATION_SLACK} times the paper's count: {our_total} iterations in all, against its "
        f"{asvt['paper_iterations'].sum():g}.",
    )


def _judge_svt_column(svt: pd.DataFrame, options: dict[str, Any], n_rows: int) -> Claim:
    n_agreeing = _count_reproduced(svt)
    usual_step = "its authors' step 1.2 / ratio in place of the stated 1"
    settings = _describe_options(options, ["tau", "step"], default=usual_step)
    return Claim(
        "SVT gives the iterations and errors of Table 1.",
        Verdict.WITH_CHANGE if n_agreeing == n_rows else Verdict.FAILS,
        f"With {settings}, {n_agreeing} of {n_rows} rows agree.",
    )


def _judge_fewer_iterations(asvt: pd.DataFrame, svt: pd.DataFrame) -> Claim:
    n_fewer = int((asvt["target_iterations"] < svt["target_iterations"]).sum())
    return Claim(
        "ASVT needs fewer iterations than SVT.",
        Verdict.CORRECTED if n_fewer == len(asvt) else Verdict.FAILS,
        f"To the same RE, the corrected ASVT needs fewer on {n_fewer} of {len(asvt)} rows.",
    )


def _judge_lower_error(asvt: pd.DataFrame, svt: pd.DataFrame) -> Claim:
    n_lower = int((asvt["re"] < svt["re"]).sum())
    reaches_target = np.isfinite(svt["target_iterations"])
    extra_iterations = (svt["target_iterations"] - svt["iterations"])[reaches_target].median()
    return Claim(
        "ASVT ends at a lower error than SVT.",
        Verdict.STOPPING if n_lower == len(asvt) else Verdict.FAILS,
        f"It does on {n_lower} of {len(asvt)} rows when it is stopped on the true error and SVT on "
        f"its residual. Left running, SVT reaches the same RE on {reaches_target.sum()} rows, "
        f"after a median of {format_number(extra_iterations, 'g')} more iterations.",
    )


def _count_reproduced(rows: pd.DataFrame) -> int:
    return int((rows["verdict"] == Agreement.REPRODUCES).sum())


def _describe_options(options: dict[str, Any], names: list[str], default: str) -> str:
    """List those of the named options that are set, as in "a = 0.1". If none is, give `default`."""
    settings = [f"{name} = {options[name]}" for name in names if options[name] is not None]
    return ", ".join(settings) if settings else default


def _has_papers_stopping_test(svt_options: dict[str, Any]) -> bool:
    return svt_options["tol"] == PAPER_RE and svt_options["max_iter"] == PAPER_MAX_ITERATIONS


def _note_partial_table(claims: list[Claim], n_rows: int) -> list[Claim]:
    """Add to each claim that it is judged on only `n_rows` rows, unless those are all."""
    n_published = len(common.read_table1_column("asvt"))
    if n_rows >= n_published:
        return claims
    note = f" (Judged on {n_rows} of its {n_published} rows.)"
    return [replace(claim, text=claim.text + note) for claim in claims]
