"""The best fit of a given rank to three published sets from computer vision."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import one_of
from asvt_bench.experiments import boards, common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.downloads import absence
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.catalogue import FIT
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import PAGE_INCHES, label_rows, look, panels, solver_label
from asvt_bench.report.tables import shown
from asvt_bench.report.transition import with_interval

LAST_DIGIT = 1e-6  # of the published fits
_EXCESS_SHOWN = (1e-6, 1e2)
settle = boards.settle_limit


def _starts(config: Config, solver: SolverSpec) -> list[SolverSpec]:
    """Random ones. Where its own start is not random, that is the first, or the only one."""
    method = solver.load()
    takes_seed = "seed" in method.option_names() or "seed" in (method.keywords or ())
    if not takes_seed or common.is_among(config, "one_start", solver):
        return [solver]
    seeds = np.random.SeedSequence(config["seed"]).generate_state(config["trials"])
    starts = [solver.with_options(seed=int(seed)) for seed in seeds]
    return [solver, *starts[1:]] if solver.options.get("seed") is None else starts


def plan(config: Config) -> list[Trial]:
    sets, trials = {row["data"]: row for row in common.records(common.published("vision_fits"))}, []
    for name in common.listed(config["data"] or list(sets)):
        file, best = sets[one_of("data", name, sets)]["file"], sets[name]["best_known"]
        data = Plugin(name, {"file": file}, "asvt_bench.impute.datasets.catalogue.to_be_fitted")
        problem = DataSpec(data, FIT, sets[name]["rank"], absence((file,)))
        protocol = Protocol(best + LAST_DIGIT, True, best_fit=True)
        for solver in common.solvers_of(config):
            starts = _starts(config, common.with_most_iterations(config, solver))
            for number, start in enumerate(starts):
                labels = {"best_known": best, "seed": start.options.get("seed") or 0}
                trials += common.trials_of(config, [problem], [(start, protocol, labels)], [number])
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    columns = ["data", "solver", "trial", "recovered", "timed_out", "seconds", "best_known"]
    # As the excess over the best known, since a summary keeps six digits.
    starts = trials[columns].assign(excess=trials["rmse"] / trials["best_known"] - 1)
    return {"starts": starts} | boards.allowed(trials)


def _line(data: str, solver: str, rows: pd.DataFrame) -> dict[str, object]:
    reached, best = rows[rows["recovered"]], rows["best_known"].iloc[0]
    return {
        "data": data,
        "solver": solver_label(solver),
        "starts that reach it": with_interval(len(reached), len(rows)),
        "seconds to reach it": shown(reached["seconds"].median(), ".2g"),
        "seconds a start": shown(rows["seconds"].mean(), ".2g"),
        "best fit": shown(best * (1 + rows["excess"].min()), ".5g"),
        "best known": shown(best, ".5g"),
        "timed out": int(rows["timed_out"].sum()),
    }


def _figure(starts: pd.DataFrame) -> Figure:
    solvers, sets = list(starts["solver"].unique()), starts.groupby("data", sort=False)
    figure, axes = panels(len(sets), size=(PAGE_INCHES / 3, 0.8 + 0.28 * len(solvers)), sharey=True)
    for panel, (data, rows) in zip(axes, sets, strict=True):
        for solver, own in rows.groupby("solver"):
            excess = own["excess"].where(~own["recovered"], 0).clip(*_EXCESS_SHOWN)
            y = solvers.index(solver) + np.linspace(-0.3, 0.3, len(own)) * (len(own) > 1)
            panel.plot(excess, y, linestyle="", clip_on=False, markersize=3, **look(str(solver)))
        panel.set(title=data, xscale="log", xlim=_EXCESS_SHOWN)
        panel.set_xticks([1e-6, 1e-4, 1e-2, 1], ["0", "1e-4", "0.01", "1"])
        panel.minorticks_off()
    axes[len(axes) // 2].set_xlabel("relative excess over the best known fit")
    label_rows(figure, axes[0], solvers)
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    title, starts = "Vision: the best fit of a given rank", summaries["starts"]
    groups = starts.groupby(["data", "solver"], sort=False)
    cells = pd.DataFrame(_line(str(data), str(solver), rows) for (data, solver), rows in groups)
    return Section(
        title,
        "The score is the least RMS residual on the seen entries, over a start's iterates. The "
        "data and the best known fits are Hong and Fitzgibbon's (Secrets of Matrix Factorization, "
        f"Table 4). {boards.limit_of(config, summaries)} It is stopped at the best known fit. "
        f"A rival that takes a seed has {config['trials']} starts, and any other solver has one.",
        [Table("vision", "Starts that reach the best known fit, with 95% intervals.", cells)],
        [
            Plot(
                "vision", "Each start's best fit. Further left is better.", partial(_figure, starts)
            )
        ],
    )
