"""The evidence for our two departures: the update, and the step."""

import math
from functools import partial
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import FORMS, Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import colour, legend_below, panels, solver_label
from asvt_bench.report.tables import cells_of, medians

LEAST_VALUES = 3  # of a and of start: fewer are no search for the best
STEPS = {"δ = 1": 1.0, "our step": "rule"}
KEYS = ["n1", "rank", "ratio", "solver", "step_rule"]


def plan(config: Config) -> list[Trial]:
    runs: list[common.Run] = []
    for solver in common.solvers_of(config):
        protocol = common.recovery_protocol(config, solver, trace=True)
        if common.role_of(solver.method) not in FORMS:
            runs.append((solver, protocol, {"step_rule": "own", "a": math.nan, "start": math.nan}))
            continue
        grid = product(
            STEPS, common.listed(config["a_values"]), common.listed(config["start_values"])
        )
        for rule, a, start in grid:
            tuned = solver.with_options(step=STEPS[rule], a=a, start=start)
            runs.append((tuned, protocol, {"step_rule": rule, "a": a, "start": start}))
    return common.trials_of(config, common.table1_problems(config), runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    # A run that goes astray is credited with its best moment.
    trials = trials.assign(best_re=history.groupby("solve")["re"].min())
    grid = common.summary(config, trials, [*KEYS, "a", "start"], ["target_iterations", "best_re"])
    best = (
        grid.sort_values(["target_iterations", "best_re"], kind="stable")
        .drop_duplicates(KEYS)
        .sort_index()
    )
    paper = common.published("asvt_table1").set_index(["size", "rank"])["asvt_iterations"]
    best = best.join(paper.rename("paper_iterations"), on=["n1", "rank"])
    first = (
        trials[trials["trial"] == 0].reset_index(names="solve").merge(best[[*KEYS, "a", "start"]])
    )
    curves = first[["solve", *KEYS]].merge(history)[[*KEYS, "iteration", "re", "found_rank"]]
    return {"errata": best, "grid": grid, "curves": curves}


def _figure(best: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    problems = common.records(best.drop_duplicates(["n1", "rank"]))
    figure, axes = panels(
        len(problems), 2, (max(1.9, 6 / len(problems)), 2.2), sharex=True, sharey="row"
    )
    for column, row in enumerate(problems):
        errors, ranks = axes[column], axes[column + len(problems)]
        here = curves[(curves["n1"] == row["n1"]) & (curves["rank"] == row["rank"])]
        for (solver, rule), curve in here.groupby(["solver", "step_rule"], sort=False):
            name, dashes = str(solver), "--" if rule == "δ = 1" else "-"
            label = solver_label(name) + ("" if rule == "own" else f", {rule}")
            errors.semilogy(
                curve["iteration"],
                curve["re"].clip(upper=3),
                dashes,
                color=colour(name),
                label=label,
            )
            ranks.plot(curve["iteration"], curve["found_rank"], dashes, color=colour(name))
        errors.axvline(row["paper_iterations"], color="0.3", linestyle=":", label="paper's count")
        ranks.axhline(row["rank"], color="0.3", linewidth=0.7, label="true rank")
        errors.set_title(common.row_name(row))
        ranks.set_xlabel("iteration")
    axes[0].set_ylabel("relative error")
    axes[len(problems)].set_ylabel("rank of the iterate")
    legend_below(figure, axes, 3 if len(problems) < 5 else 6)
    return figure


def _claims(config: Config, best: pd.DataFrame) -> list[Claim]:
    corrected, printed = forms = list(map(common.with_role, FORMS))
    if not set(forms) <= set(best["solver"]):
        return []
    rows = len(best.drop_duplicates(["n1", "rank"]))
    met = best[best["target_iterations"] <= 1.1 * best["paper_iterations"]]

    def claim(text: str, meeting: pd.Series, setting: str) -> Claim:
        count = len(met[meeting].drop_duplicates(["n1", "rank"]))
        ours = int(((met["solver"] == corrected) & (met["step_rule"] == "our step")).sum())
        evidence = (
            f"At its best (a, b), {setting} meets the paper's count on {count} of {rows} rows. "
            f"The corrected update with our step meets it on {ours}."
        )
        # One row refutes a claim about the table, but only after a search, and only beside a
        # form that succeeds. Only every row confirms it.
        searched = min(len(common.listed(config[k])) for k in ("a_values", "start_values"))
        if count == len(common.published("asvt_table1")):
            return Claim(text, Verdict.HOLDS, evidence)
        if count < ours and searched >= LEAST_VALUES:
            return Claim(text, Verdict.FAILS, evidence)
        return Claim(text, Verdict.UNTESTED, f"Too few rows or settings were run. {evidence}")

    claims = [
        claim(
            "Algorithm 1, as printed, gives Table 1.",
            met["solver"] == printed,
            "with either step, the printed update",
        ),
        claim(
            "The stated step δ = 1 gives Table 1.",
            met["step_rule"] == "δ = 1",
            "in either form, δ = 1",
        ),
    ]
    return verdicts.unless(verdicts.departure(config, forms), claims)


def present(config: Config, summaries: Summaries) -> Section:
    best = summaries["errata"]
    columns = {
        "size/rank/ratio": common.row_name,
        "solver": "solver",
        "step": "step_rule",
        "best a": ("a", ".3g"),
        "best start": ("start", ".3g"),
        "lowest RE": ("best_re", ".2e"),
        "iterations to target": ("target_iterations", "g"),
        "paper iterations": "paper_iterations",
    }
    caption = "Each variant at its best setting. A dash: the target was never reached."
    about = "Error and rank by iteration, at each variant's best setting."
    return Section(
        "Errata",
        "The printed update (asvt_printed) against the corrected one (asvt), and δ = 1 against "
        f"our step. Each is shown at its best over a in {config['a_values']} and start in "
        f"{config['start_values']}, where start is the threshold at k = 2 over Y's top singular "
        "value, and fixes b.",
        [Table("errata", caption, cells_of(medians(best), columns))],
        [Plot("errata", about, partial(_figure, best, summaries["curves"]))],
        _claims(config, best),
    )
