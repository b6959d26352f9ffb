"""The experiment `ablation`: what each of a solver's mechanisms is worth.

The same problems are solved by the whole method, and with one mechanism switched off at a time.
"""

import numpy as np
import pandas as pd

from asvt_bench.auto.ablation import MECHANISMS
from asvt_bench.errors import InputError
from asvt_bench.experiments import common, leaderboard, real_data
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.real_data_tables import geometric_mean
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.impute.datasets.user_data import load_dataset
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT
from asvt_bench.validation import as_list

NOTHING = "nothing"  # what the whole method is without
NOTABLE_ERROR_RATIO = 1.03  # a smaller one also comes of another draw of the held-out cells
NOTABLE_TIME_RATIO = 2  # a smaller rise of the time is not listed


def plan(config: Config) -> list[Trial]:
    """Run the whole method, and each variant that lacks a mechanism, on each problem."""
    solvers = common.read_solver_specs(config)
    if len(solvers) > 1 or not _can_switch_off(solvers[0]):
        raise InputError(
            "ablation takes one solver that has the option `without`, as asvt_auto has"
        )
    whole_method = solvers[0]
    mechanisms = as_list(config["without"]) if config["without"] else sorted(MECHANISMS)
    variants = {NOTHING: whole_method}
    for mechanism in mechanisms:
        variants[mechanism] = whole_method.with_options(without=mechanism)

    protocol = Protocol(config["target"])
    trials = []
    for case, problem in _make_problems(config).items():
        runs = [
            (variant, protocol, {"case": case, "without": mechanism})
            for mechanism, variant in variants.items()
        ]
        trials += common.make_trials(config, [problem], runs)
    return trials


def _can_switch_off(solver: SolverSpec) -> bool:
    return solver.runs_our_method and "without" in solver.load().option_names()


def _make_problems(config: Config) -> dict[str, ProblemSpec | DataSpec]:
    """Make the problems, by name: the families, those with few samples, and the real data."""
    n1, n2 = common.read_shape(config)
    rank = common.read_single_value(config, "rank")
    problems: dict[str, ProblemSpec | DataSpec] = {}
    for family in as_list(config["family"]):
        problems[family] = common.specify_problem(config, family)
    for factor in as_list(config["oversampling"]):
        samples = round(factor * degrees_of_freedom(n1, n2, rank))
        problems[f"{factor:g} d_r"] = ProblemSpec(n1, n2, rank, samples, lines="topped_up")
    for name in as_list(config["data"]):
        data = real_data.find_data(config, name)
        for pattern in load_dataset(data).pattern_names:
            problems[f"{data.name}, {pattern}"] = DataSpec(data, pattern)
    return problems


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Divide each trial's error and seconds by the whole method's on the same problem.

    All errors below the target count alike, and a solve that failed has an infinite one.
    """
    is_far_above_estimate = trials["rmse"] > leaderboard.WRONG_FACTOR * trials["held_out_error"]
    trials = trials.assign(
        error=trials["re"].fillna(np.inf).clip(lower=config["target"]),
        understated=is_far_above_estimate & (trials["re"] > leaderboard.ROUNDING_LEVEL),
    )
    problem_key = ["case", "trial"]
    measures = ["error", "seconds"]
    whole_method = trials[trials["without"] == NOTHING].set_index(problem_key)[measures]
    baselines = trials[problem_key].join(whole_method, on=problem_key)[measures]
    ratios = trials[measures] / baselines
    return {"ablation": trials[["without", *problem_key, "understated"]].join(ratios)}


def present(config: Config, summaries: Summaries) -> Section:
    """Show a line for each mechanism."""
    groups = summaries["ablation"].groupby("without", sort=False)
    lines = []
    for mechanism, rows in groups:
        line = {
            "without": mechanism,
            "worse": str((rows["error"] > NOTABLE_ERROR_RATIO).sum()),
            "better": str((rows["error"] < 1 / NOTABLE_ERROR_RATIO).sum()),
            "largest rise of the error": _format_largest_rise(rows, "error", NOTABLE_ERROR_RATIO),
            "error understated": str(rows["understated"].sum()),
            "time": f"{geometric_mean(rows['seconds']):.2f}",
            "largest rise of the time": _format_largest_rise(rows, "seconds", NOTABLE_TIME_RATIO),
        }
        lines.append(line)
    text = f"{groups.size().iloc[0]} exact, noisy and real problems, seed {config['seed']}."
    caption = (
        f"Trials whose error changes by over {NOTABLE_ERROR_RATIO - 1:.0%}, and ratios to the "
        "whole method, as geometric means. An error is understated if it is over "
        f"{leaderboard.WRONG_FACTOR} times the estimate."
    )
    return Section("Ablation", text, [Table("ablation", caption, pd.DataFrame(lines))])


def _format_largest_rise(rows: pd.DataFrame, measure: str, notable_ratio: float) -> str:
    """Give the largest of the cases' mean ratios, and its case. A dash if none is notable."""
    by_case = rows.groupby("case")[measure].agg(geometric_mean)
    if by_case.max() > notable_ratio:
        return f"{by_case.max():.3g}, {by_case.idxmax()}"
    return ABSENT
