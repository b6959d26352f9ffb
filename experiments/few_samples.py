"""How few samples suffice for an ill-conditioned matrix: `few_samples` and `fewest_samples`.

The protocol is that of Kümmerle and Mayrink Verdun. A problem is set by its condition number and
its oversampling factor, the samples over the degrees of freedom. Unless `oversampling` is set,
each solver runs where its published success rate rises, so that ours can be compared with it.

`few_samples_published.py` reads the published rates, and `few_samples_report.py` shows both.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common, few_samples_report
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.few_samples_published import (
    FLAT,
    TIGHT_RE,
    USUAL_RE,
    read_published_curves,
)
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.families import PLAIN
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Section
from asvt_bench.validation import as_list

# Where nothing is published, these factors span the usual thresholds.
FALLBACK_OVERSAMPLING = [1.5, 1.8, 2.2, 3, 4]


class _Case(NamedTuple):
    """What sets one problem of the experiment apart from the others."""

    condition: float
    oversampling: float
    family: str


def settle(config: Config, given: set[str]) -> None:
    """Refuse keys that would be ignored, and tighten the default `tol` to suit the target."""
    has_threshold_keys = "shares" in given or ("also_flat" in given and config["also_flat"])
    if has_threshold_keys and config["oversampling"] is not None:
        raise InputError("shares and also_flat would be ignored: they are for oversampling=null")
    if "tol" not in given:
        config["tol"] = min(config["tol"], boards.choose_tolerance(config["target"]))


def plan(config: Config) -> list[Trial]:
    """List the trials, problem by problem. Each solver may have problems of its own."""
    n1, n2 = common.read_shape(config)
    rank = common.read_single_value(config, "rank")
    noise = common.read_single_value(config, "noise")

    runs_by_case: dict[_Case, list[common.Entrant]] = defaultdict(list)
    conditions = as_list(config["conditions"])
    for condition, solver in product(conditions, common.read_solver_specs(config)):
        if common.is_left_at_default(config, solver, "tol"):
            solver = solver.with_options(tol=config["tol"])
        is_stopped = common.is_listed_under(config, "stop_at_target", solver)
        protocol = Protocol(config["target"], stop_at_target=is_stopped)
        for case in _list_cases(config, solver, condition):
            labels = {"condition": case.condition, "oversampling": case.oversampling}
            runs_by_case[case].append((solver, protocol, labels))

    trials = []
    for case in sorted(runs_by_case):
        problem = ProblemSpec(
            n1,
            n2,
            rank,
            samples=round(case.oversampling * degrees_of_freedom(n1, n2, rank)),
            noise=noise,
            condition=case.condition,
            family=case.family,
            lines=config["lines"],
        )
        trials += common.make_trials(config, [problem], runs_by_case[case])
    return trials


def _list_cases(config: Config, solver: SolverSpec, condition: float) -> list[_Case]:
    """List the problems that a solver meets at one condition number, each once."""
    families = [PLAIN]
    if config["oversampling"] is None:
        factors = _find_threshold_factors(config, solver.name, condition)
        if common.is_listed_under(config, "also_flat", solver) and len(set(factors)) > 1:
            families.append(FLAT)
    else:
        factors = as_list(config["oversampling"])
    distinct_factors = dict.fromkeys(factors)
    return [_Case(condition, factor, family) for factor in distinct_factors for family in families]


def _find_threshold_factors(config: Config, solver: str, condition: float) -> list[float]:
    """Find the oversampling at which a solver's published curve first reaches each of `shares`.

    A curve that never reaches a share gives its last factor. A solver that has no curve gets the
    factors of the best published method.
    """
    all_curves = read_published_curves(config, USUAL_RE)
    all_curves = all_curves[all_curves["condition"] == condition]
    if all_curves.empty:
        return FALLBACK_OVERSAMPLING
    solver_curve = all_curves[all_curves["solver"] == common.find_published_name(config, solver)]
    points = all_curves if solver_curve.empty else solver_curve
    factors = []
    for share in as_list(config["shares"]):
        reaching = points[points["share"] >= share]
        if reaching.empty:
            factors.append(float(solver_curve["oversampling"].max()))
        else:
            factors.append(float(reaching["oversampling"].min()))
    return factors


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Count each solver's successes on each problem, at the target and at the tight error."""
    if "family" not in trials:
        trials = trials.assign(family=PLAIN)
    keys = ["condition", "solver", "family", "oversampling"]
    table = common.summarise_groups(config, trials, keys, ["re", "found_rank", "iterations"])
    at_tight_error = common.summarise_groups(config | {"target": TIGHT_RE}, trials, keys)
    return {"few_samples": table.assign(tight_successes=at_tight_error["successes"])}


def present(config: Config, summaries: Summaries) -> Section:
    """Show our success rates beside the published ones."""
    return few_samples_report.make_section(config, summaries["few_samples"])
