"""The experiment `vision`: the best fit of a given rank to three published sets.

Nothing is hidden. Each solver fits the seen entries from one or several starts, and a start
succeeds if it reaches the best fit that is known (Hong and Fitzgibbon, Secrets of Matrix
Factorization, Table 4).
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import one_of
from asvt_bench.experiments import boards, common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.downloads import explain_absence
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.catalogue import FIT, make_fitting_plugin
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.intervals import format_successes
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import (
    PAGE_INCHES,
    create_panels,
    label_rows,
    solver_label,
    solver_line_style,
)
from asvt_bench.report.tables import format_number
from asvt_bench.validation import as_list

LAST_DIGIT = 1e-6  # of the published fits
LEAST_EXCESS_DRAWN = 1e-6  # the logarithmic axis begins here, and calls it 0
MOST_EXCESS_DRAWN = 1e2

settle = boards.settle_time_limit  # its time limit is set as the boards' is


def plan(config: Config) -> list[Trial]:
    """Make a trial of each start of each solver, on each of the published sets."""
    published = {
        row["data"]: row for row in common.to_row_dicts(common.read_published_table("vision_fits"))
    }
    names = as_list(config["data"]) if config["data"] else list(published)
    trials = []
    for name in names:
        known = published[one_of("data", name, published)]
        data = make_fitting_plugin(name, known["file"])
        problem = DataSpec(data, FIT, rank=known["rank"], absence=explain_absence((known["file"],)))
        protocol = Protocol(known["best_known"] + LAST_DIGIT, stop_at_target=True, best_fit=True)
        for solver in common.read_solver_specs(config):
            starts = _list_starts(config, common.set_iteration_cap(config, solver))
            for number, start in enumerate(starts):
                seed = start.options.get("seed")
                labels = {"best_known": known["best_known"], "seed": 0 if seed is None else seed}
                trials += common.make_trials(
                    config, [problem], [(start, protocol, labels)], [number]
                )
    return trials


def _list_starts(config: Config, spec: SolverSpec) -> list[SolverSpec]:
    """List the solver once for each of its starts, each with a seed of its own.

    If its usual start is not random, that is the first, or the only one.
    """
    solver = spec.load()
    is_users_keyword = solver.keywords is not None and "seed" in solver.keywords
    takes_seed = "seed" in solver.option_names() or is_users_keyword
    if not takes_seed or common.is_listed_under(config, "one_start", spec):
        return [spec]
    seeds = np.random.SeedSequence(config["seed"]).generate_state(config["trials"])
    starts = [spec.with_options(seed=int(seed)) for seed in seeds]
    if spec.options.get("seed") is None:
        starts[0] = spec
    return starts


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Keep a row for each start."""
    columns = ["data", "solver", "trial", "recovered", "timed_out", "seconds", "best_known"]
    # Its fit is kept as the relative excess over the best known, since a summary has six digits.
    starts = trials[columns].assign(excess=trials["rmse"] / trials["best_known"] - 1)
    return {"starts": starts} | boards.summarise_time_limit(trials)


def present(config: Config, summaries: Summaries) -> Section:
    """Show how many starts reach the best known fit, and how far each one gets."""
    starts = summaries["starts"]
    text = (
        "The score is the least RMS residual on the seen entries, over a start's iterates. The "
        "data and the best known fits are Hong and Fitzgibbon's (Secrets of Matrix Factorization, "
        f"Table 4). {boards.describe_limit(config, summaries)} "
        "It is stopped at the best known fit. "
        f"A rival that takes a seed has {config['trials']} starts, and any other solver has one."
    )
    caption = "Starts that reach the best known fit, with 95% intervals."
    table = Table("vision", caption, _tabulate_starts(starts))
    caption = "Each start's best fit. Further left is better."
    plot = Plot("vision", caption, partial(_draw_starts, starts))
    return Section("Vision: the best fit of a given rank", text, [table], [plot])


def _tabulate_starts(starts: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for (data, solver), rows in starts.groupby(["data", "solver"], sort=False):
        successes = rows[rows["recovered"]]
        best_known = rows["best_known"].iloc[0]
        line = {
            "data": str(data),
            "solver": solver_label(str(solver)),
            "starts that reach it": format_successes(len(successes), len(rows)),
            "seconds to reach it": format_number(successes["seconds"].median(), ".2g"),
            "seconds a start": format_number(rows["seconds"].mean(), ".2g"),
            "best fit": format_number(best_known * (1 + rows["excess"].min()), ".5g"),
            "best known": format_number(best_known, ".5g"),
            "timed out": int(rows["timed_out"].sum()),
        }
        lines.append(line)
    return pd.DataFrame(lines)


def _draw_starts(starts: pd.DataFrame) -> Figure:
    """Draw a panel for each data set, with a line for each solver and a mark for each start."""
    solvers = list(starts["solver"].unique())
    by_data = starts.groupby("data", sort=False)
    panel_size = (PAGE_INCHES / 3, 0.8 + 0.28 * len(solvers))
    figure, axes = create_panels(len(by_data), size=panel_size, sharey=True)
    for panel, (data, data_rows) in zip(axes, by_data, strict=True):
        for solver, rows in data_rows.groupby("solver"):
            excess = rows["excess"].mask(rows["recovered"], 0)
            excess = excess.clip(LEAST_EXCESS_DRAWN, MOST_EXCESS_DRAWN)
            offsets = np.linspace(-0.3, 0.3, len(rows)) if len(rows) > 1 else np.zeros(1)
            y = solvers.index(solver) + offsets
            panel.plot(
                excess,
                y,
                linestyle="",
                clip_on=False,
                markersize=3,
                **solver_line_style(str(solver)),
            )
        panel.set(title=data, xscale="log", xlim=(LEAST_EXCESS_DRAWN, MOST_EXCESS_DRAWN))
        panel.set_xticks([LEAST_EXCESS_DRAWN, 1e-4, 1e-2, 1], ["0", "1e-4", "0.01", "1"])
        panel.minorticks_off()
    axes[len(axes) // 2].set_xlabel("relative excess over the best known fit")
    label_rows(figure, axes[0], solvers)
    return figure
