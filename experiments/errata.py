"""The evidence for our two departures from the ASVT paper: the update, and the step.

Four variants run on rows of the paper's Table 1: the printed and the corrected update, each with
the stated step δ = 1 and with ours. The paper gives no values for the a and b of its threshold
b exp(-a k), so each variant is searched over a grid of `a` and `start` (which fixes b), and is
shown at its best.
"""

import math
from functools import partial
from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import FORMS, Config, Summaries
from asvt_bench.experiments.replication import papers
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import add_legend_below, create_panels, solver_colour, solver_label
from asvt_bench.report.tables import drop_ranges, format_table_cells
from asvt_bench.solvers.solver import Role
from asvt_bench.validation import as_list

# The values of the column `step_rule`.
STATED_STEP = "δ = 1"
OUR_STEP = "our step"
UNCHANGED_STEP = "own"  # of a solver that is no form of ASVT, and runs as it is

STEP_OPTIONS = {STATED_STEP: 1.0, OUR_STEP: "rule"}  # the solver's option `step` for each
LEAST_GRID_VALUES = 3  # of a and of start: fewer are no search for the best
VARIANT_KEYS = ["n1", "rank", "ratio", "solver", "step_rule"]  # name a variant on a problem
_LARGEST_DRAWN_ERROR = 3


def plan(config: Config) -> list[Trial]:
    """List the trials: each form of ASVT at every point of the grid, and any other solver once."""
    a_values = as_list(config["a_values"])
    start_values = as_list(config["start_values"])
    runs: list[common.Entrant] = []
    for solver in common.read_solver_specs(config):
        protocol = common.make_recovery_protocol(config, solver, trace=True)
        if common.find_role(solver.base_name) in FORMS:
            for step_rule, a, start in product(STEP_OPTIONS, a_values, start_values):
                variant = solver.with_options(step=STEP_OPTIONS[step_rule], a=a, start=start)
                runs.append((variant, protocol, {"step_rule": step_rule, "a": a, "start": start}))
        else:
            labels = {"step_rule": UNCHANGED_STEP, "a": math.nan, "start": math.nan}
            runs.append((solver, protocol, labels))
    return common.make_trials(config, papers.specify_table1_problems(config), runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Find each variant's best setting on each problem.

    `grid` has the medians at every setting, and `errata` those at the best. `curves` has the error
    and rank by iteration, in the first trial at the best setting.
    """
    setting_keys = [*VARIANT_KEYS, "a", "start"]
    # A solve that goes astray is credited with its best moment.
    trials = trials.assign(best_re=history.groupby("solve")["re"].min())
    grid = common.summarise_groups(config, trials, setting_keys, ["target_iterations", "best_re"])

    best_first = grid.sort_values(["target_iterations", "best_re"], kind="stable")
    best = best_first.drop_duplicates(VARIANT_KEYS).sort_index()
    paper = common.read_table1_column("asvt")
    best = best.join(paper["published_iterations"].rename("paper_iterations"), on=["n1", "rank"])

    first_trials = trials[trials["trial"] == 0].reset_index(names="solve")
    best_solves = first_trials.merge(best[setting_keys])[["solve", *VARIANT_KEYS]]
    curves = best_solves.merge(history)[[*VARIANT_KEYS, "iteration", "re", "found_rank"]]
    return {"errata": best, "grid": grid, "curves": curves}


def present(config: Config, summaries: Summaries) -> Section:
    """Show each variant at its best setting, and judge the algorithm and the step as printed."""
    best = summaries["errata"]
    text = (
        "The printed update (asvt_printed) against the corrected one (asvt), and δ = 1 against "
        f"our step. Each is shown at its best over a in {config['a_values']} and start in "
        f"{config['start_values']}, where start is the threshold at k = 2 over Y's top singular "
        "value, and fixes b."
    )
    columns = {
        "size/rank/ratio": common.format_row_name,
        "solver": "solver",
        "step": "step_rule",
        "best a": ("a", ".3g"),
        "best start": ("start", ".3g"),
        "lowest RE": ("best_re", ".2e"),
        "iterations to target": ("target_iterations", "g"),
        "paper iterations": "paper_iterations",
    }
    table = Table(
        "errata",
        "Each variant at its best setting. A dash: the target was never reached.",
        format_table_cells(drop_ranges(best), columns),
    )
    plot = Plot(
        "errata",
        "Error and rank by iteration, at each variant's best setting.",
        partial(_draw_figure, best, summaries["curves"]),
    )
    return Section("Errata", text, [table], [plot], _judge_claims(config, best))


def _draw_figure(best: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """Draw a column of two panels for each problem: the error above, and the rank below."""
    problems = common.to_row_dicts(best.drop_duplicates(["n1", "rank"]))
    panel_size = (max(1.9, 6 / len(problems)), 2.2)
    figure, axes = create_panels(len(problems), 2, panel_size, sharex=True, sharey="row")
    error_panels = axes[: len(problems)]
    rank_panels = axes[len(problems) :]
    for problem, error_panel, rank_panel in zip(problems, error_panels, rank_panels, strict=True):
        is_of_problem = (curves["n1"] == problem["n1"]) & (curves["rank"] == problem["rank"])
        _draw_variants(error_panel, rank_panel, curves[is_of_problem])
        paper_count = problem["paper_iterations"]
        error_panel.axvline(paper_count, color="0.3", linestyle=":", label="paper's count")
        rank_panel.axhline(problem["rank"], color="0.3", linewidth=0.7, label="true rank")
        error_panel.set_title(common.format_row_name(problem))
        rank_panel.set_xlabel("iteration")
    error_panels[0].set_ylabel("relative error")
    rank_panels[0].set_ylabel("rank of the iterate")
    add_legend_below(figure, axes, 3 if len(problems) < 5 else 6)
    return figure


def _draw_variants(error_panel: Axes, rank_panel: Axes, curves: pd.DataFrame) -> None:
    """Draw each variant's error and rank on one problem. The stated step's lines are dashed."""
    for (solver, step_rule), curve in curves.groupby(["solver", "step_rule"], sort=False):
        label = solver_label(str(solver))
        if step_rule != UNCHANGED_STEP:
            label += f", {step_rule}"
        line_style = "--" if step_rule == STATED_STEP else "-"
        line_colour = solver_colour(str(solver))
        errors = curve["re"].clip(upper=_LARGEST_DRAWN_ERROR)
        error_panel.semilogy(curve["iteration"], errors, line_style, color=line_colour, label=label)
        rank_panel.plot(curve["iteration"], curve["found_rank"], line_style, color=line_colour)


def _judge_claims(config: Config, best: pd.DataFrame) -> list[Claim]:
    """Judge whether the printed update, or the stated step, gives Table 1.

    The list is empty unless both forms of ASVT were run.
    """
    corrected = common.find_solver_with_role(Role.CORRECTED)
    printed = common.find_solver_with_role(Role.PRINTED)
    if not {corrected, printed}.issubset(best["solver"]):
        return []

    is_fast_enough = (
        best["target_iterations"] <= verdicts.ITERATION_SLACK * best["paper_iterations"]
    )
    meeting = best[is_fast_enough]
    is_ours = (meeting["solver"] == corrected) & (meeting["step_rule"] == OUR_STEP)
    n_met_by_ours = int(is_ours.sum())

    def judge(claim_text: str, variants: str, rows_met: pd.DataFrame) -> Claim:
        """Judge that these variants give the table, from the rows where they meet its count."""
        n_met = _count_problems(rows_met)
        evidence = (
            f"At its best (a, b), {variants} meets the paper's count on {n_met} of "
            f"{_count_problems(best)} rows. The corrected update with our step meets it on "
            f"{n_met_by_ours}."
        )
        # Only every row confirms a claim about the table.
        if n_met == len(common.read_table1_column("asvt")):
            return Claim(claim_text, Verdict.HOLDS, evidence)
        # One row refutes it, but only after a search, and only beside a form that succeeds.
        if n_met < n_met_by_ours and _is_grid_a_search(config):
            return Claim(claim_text, Verdict.FAILS, evidence)
        return Claim(claim_text, Verdict.UNTESTED, f"Too few rows or settings were run. {evidence}")

    claims = [
        judge(
            claim_text="Algorithm 1, as printed, gives Table 1.",
            variants="with either step, the printed update",
            rows_met=meeting[meeting["solver"] == printed],
        ),
        judge(
            claim_text="The stated step δ = 1 gives Table 1.",
            variants="in either form, δ = 1",
            rows_met=meeting[meeting["step_rule"] == STATED_STEP],
        ),
    ]
    return verdicts.withhold_if(verdicts.find_departure(config, [corrected, printed]), claims)


def _count_problems(rows: pd.DataFrame) -> int:
    return len(rows.drop_duplicates(["n1", "rank"]))


def _is_grid_a_search(config: Config) -> bool:
    """Tell whether enough values of both `a` and `start` were tried to speak of the best."""
    n_a_values = len(as_list(config["a_values"]))
    n_start_values = len(as_list(config["start_values"]))
    return min(n_a_values, n_start_values) >= LEAST_GRID_VALUES
