"""What each mechanism of a solver is worth: the same problems, with one switched off at a time."""

import numpy as np
import pandas as pd

from asvt_bench.auto.ablation import MECHANISMS
from asvt_bench.errors import InputError
from asvt_bench.experiments import common, leaderboard, real_data
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.impute.datasets.user_data import dataset_of
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT

NOTHING = "nothing"
CHANGED = 1.03  # a smaller ratio of errors also comes of another draw of the held-out cells


def _problems(config: Config) -> dict[str, ProblemSpec | DataSpec]:
    shape, rank = common.shape_of(config), common.only(config, "rank")
    problems: dict[str, ProblemSpec | DataSpec] = {
        family: common.of_family(config, family) for family in common.listed(config["family"])
    }
    for factor in common.listed(config["oversampling"]):
        samples = round(factor * degrees_of_freedom(*shape, rank))
        problems[f"{factor:g} d_r"] = ProblemSpec(*shape, rank, samples, lines="topped_up")
    for data in (real_data.data_named(config, name) for name in common.listed(config["data"])):
        holes = dataset_of(data).holes
        problems |= {f"{data.name}, {own}": DataSpec(data, own) for own in holes}
    return problems


def plan(config: Config) -> list[Trial]:
    solver, *others = common.solvers_of(config)
    if others or solver.method is None or "without" not in solver.load().option_names():
        raise InputError(
            "ablation takes one solver that has the option `without`, as asvt_auto has"
        )
    names = common.listed(config["without"] or sorted(MECHANISMS))
    variants = {NOTHING: solver} | {name: solver.with_options(without=name) for name in names}
    trials = []
    for case, problem in _problems(config).items():
        labelled = [(own, {"case": case, "without": name}) for name, own in variants.items()]
        runs = [(own, Protocol(config["target"]), labels) for own, labels in labelled]
        trials += common.trials_of(config, [problem], runs)
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Errors below the target are alike. A solve that failed has an infinite one."""
    understated = trials["rmse"] > leaderboard.WRONG * trials["held_out_error"]
    trials = trials.assign(
        error=trials["re"].fillna(np.inf).clip(lower=config["target"]),
        understated=understated & (trials["re"] > leaderboard.ROUNDING),
    )
    problem = ["case", "trial"]
    whole = trials[trials["without"] == NOTHING].set_index(problem)[["error", "seconds"]]
    ratios = trials[["error", "seconds"]] / trials[problem].join(whole, on=problem)[whole.columns]
    return {"ablation": trials[["without", *problem, "understated"]].join(ratios)}


def _most(rows: pd.DataFrame, measure: str, least: float) -> str:
    by_case = rows.groupby("case")[measure].agg(lambda ratios: np.exp(np.log(ratios).mean()))
    return f"{by_case.max():.3g}, {by_case.idxmax()}" if by_case.max() > least else ABSENT


def present(config: Config, summaries: Summaries) -> Section:
    groups = summaries["ablation"].groupby("without", sort=False)
    cells = pd.DataFrame(
        {
            "without": name,
            "worse": str((rows["error"] > CHANGED).sum()),
            "better": str((rows["error"] < 1 / CHANGED).sum()),
            "largest rise of the error": _most(rows, "error", CHANGED),
            "error understated": str(rows["understated"].sum()),
            "time": f"{np.exp(np.log(rows['seconds']).mean()):.2f}",
            "largest rise of the time": _most(rows, "seconds", 2),
        }
        for name, rows in groups
    )
    text = f"{groups.size().iloc[0]} exact, noisy and real problems, seed {config['seed']}."
    caption = (
        f"Trials whose error changes by over {CHANGED - 1:.0%}, and ratios to the whole method, as "
        f"geometric means. An error is understated if it is over {leaderboard.WRONG} times the "
        "estimate."
    )
    return Section("Ablation", text, [Table("ablation", caption, cells)])
