"""The effect of two options on ASVT's speed: the experiments `alpha_sweep` and `delta_sweep`.

The ASVT paper says that its method is faster with a larger decay of the threshold (its α, our
option `a`), and with a larger step (its δ, our `step`). Each experiment solves one problem at
several values of one of the two. The general key `sweep` is another matter: see `runs/sweeps.py`.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.report import convergence
from asvt_bench.report.curves import SHARE_MEASURE, draw_sweep_curves, name_band_columns
from asvt_bench.report.intervals import rate_interval
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.tables import format_number, format_table_cells
from asvt_bench.solvers.solver import Role
from asvt_bench.validation import as_list


class Sweep(NamedTuple):
    """The option that an experiment varies, its symbol in the paper, and the one held fixed."""

    option: str
    symbol: str
    fixed_option: str


SWEEPS = {
    "alpha_sweep": Sweep(option="a", symbol="α", fixed_option="step"),
    "delta_sweep": Sweep(option="step", symbol="δ", fixed_option="a"),
}
RELIABLE_SHARE = 0.9  # a value is reliable if at least this share of its trials recover


def plan(config: Config) -> list[Trial]:
    """List the trials: each solver at each value. One that lacks the option is a baseline."""
    option = SWEEPS[config["kind"]].option
    runs: list[common.Entrant] = []
    for solver in common.read_solver_specs(config):
        protocol = common.make_recovery_protocol(config, solver, trace=True, exclusive=True)
        if option in solver.options:
            for value in sorted(as_list(config["values"])):
                runs.append((solver.with_options(**{option: value}), protocol, {"value": value}))
        else:
            runs.append((solver, protocol, {"value": math.nan}))
    problem = common.specify_problem(config, ratio=common.read_single_value(config, "ratio"))
    return common.make_trials(config, [problem], runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give, for each solver and value, its cost to the target and its median curve of errors."""
    keys = ["solver", "value"]
    history = history.join(trials[keys], on="solve")
    return {
        "sweep": common.summarise_groups(
            config, trials, keys, ["target_iterations", "target_seconds"]
        ),
        "curves": convergence.compute_median_curves(history, keys, ["re"]),
    }


def present(config: Config, summaries: Summaries) -> Section:
    """Show the speed at each value, and judge the claim that larger values are faster."""
    symbol = SWEEPS[config["kind"]].symbol
    by_value = summaries["sweep"]
    columns = {
        "solver": "solver",
        symbol: ("value", ".3g"),
        "recovered": lambda row: f"{row['successes']} of {row['trials']}",
        "iterations": ("target_iterations", "g"),
        "seconds": ("target_seconds", ".3f"),
        "trials": "statuses",
    }
    caption = f"Median (range) to RE < {config['target']:g}."
    plots = [
        Plot(
            "by_value",
            f"Medians against {symbol}. Bands: the range of the trials, and a 95% interval "
            "for the rate.",
            partial(_draw_by_value, by_value, symbol),
        ),
    ]
    if len(summaries["curves"]):  # solvers that fail at once leave none
        draw = partial(_draw_convergence, summaries["curves"], symbol)
        plots.append(Plot("convergence", convergence.CAPTION, draw))
    return Section(
        title=f"The effect of {symbol}",
        text=_describe_run(config),
        tables=[Table("sweep", caption, format_table_cells(by_value, columns))],
        plots=plots,
        claims=_judge_claims(config, by_value, symbol),
    )


def _describe_run(config: Config) -> str:
    n1, n2 = common.read_shape(config)
    text = (
        f"{n1}×{n2}, rank {config['rank']}, {config['ratio']:.0%} observed, one timed solve at a "
        "time."
    )
    asvt = common.find_solver_with_role(Role.CORRECTED)
    fixed_option = SWEEPS[config["kind"]].fixed_option
    fixed_value = config["solver"].get(asvt, {}).get(fixed_option)
    if fixed_value is not None:
        text += f" {asvt} runs with {fixed_option} = {fixed_value}."
    return text


def _draw_by_value(by_value: pd.DataFrame, symbol: str) -> Figure:
    """Draw the time, the iterations and the success rate against the swept value."""
    intervals = [
        rate_interval(row["successes"], row["trials"]) for row in common.to_row_dicts(by_value)
    ]
    low, high = np.transpose(intervals)
    rates = by_value["successes"] / by_value["trials"]
    by_value = by_value.assign(**name_band_columns(SHARE_MEASURE, rates, low, high))
    axis_labels = {
        "target_seconds": "seconds to target",
        "target_iterations": "iterations to target",
        SHARE_MEASURE: "success rate",
    }
    return draw_sweep_curves(by_value, by_value["value"].rename(symbol), axis_labels)


def _draw_convergence(curves: pd.DataFrame, symbol: str) -> Figure:
    """Draw each solver's error at each value, against iterations and against time."""
    curves = curves.rename(columns={"low": "re_min", "high": "re_max"})  # as in a stored run
    values = curves["value"].map(lambda value: f"{symbol} = {value:g}", na_action="ignore")
    figure = convergence.draw_by_value(curves, values, ["re"], ["iteration", "seconds"])
    for panel in figure.axes:
        panel.set_ylim(top=4)  # a solve that diverges would squeeze the others
    return figure


def _judge_claims(config: Config, by_value: pd.DataFrame, symbol: str) -> list[Claim]:
    """Judge the paper's claim. The list is empty unless ASVT ran at two values or more."""
    asvt = common.find_solver_with_role(Role.CORRECTED)
    rows = by_value[by_value["solver"] == asvt]
    if len(rows) < 2:
        return []
    claim = _judge_larger_is_faster(rows, symbol)
    return verdicts.withhold_if(verdicts.find_departure(config, [asvt]), [claim])


def _judge_larger_is_faster(rows: pd.DataFrame, symbol: str) -> Claim:
    """Judge the claim from ASVT's rows, which are in order of rising value.

    A verdict needs the fastest reliable value to lie inside the range that was tried.
    """
    text = f"A larger {symbol} makes ASVT faster."
    is_reliable = rows["successes"] >= RELIABLE_SHARE * rows["trials"]
    reliable = rows[is_reliable]
    if len(reliable) < 2:
        return Claim(text, Verdict.UNTESTED, "Fewer than two values recover reliably.")

    smallest = reliable.iloc[0]
    fastest = reliable.sort_values("target_iterations", kind="stable").iloc[0]
    if fastest["value"] == smallest["value"]:
        reason = (
            f"The smallest reliable value, {smallest['value']:g}, is the fastest: try smaller ones."
        )
        return Claim(text, Verdict.UNTESTED, reason)

    evidence = (
        f"With the corrected update, the median falls from {smallest['target_iterations']:g} "
        f"iterations ({format_number(smallest['target_seconds'])} s) "
        f"at {symbol} = {smallest['value']:g} "
        f"to {fastest['target_iterations']:g} ({format_number(fastest['target_seconds'])} s) at "
        f"{fastest['value']:g}."
    )
    if fastest["value"] == rows["value"].iloc[-1]:
        return Claim(text, Verdict.UNTESTED, f"{evidence} No larger value was tried.")

    evidence += " It holds only up to there: larger values are no faster"
    failing = rows[(rows["value"] > fastest["value"]) & ~is_reliable]
    if not failing.empty:
        first_failing = failing.iloc[0]
        evidence += (
            f" or fail, and at {first_failing['value']:g} just {first_failing['successes']} of "
            f"{first_failing['trials']} trials recover"
        )
    return Claim(text, Verdict.LIMITED, evidence + ".")
