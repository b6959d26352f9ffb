"""The rules that the leaderboard, the limits and the scaling share."""

from asvt_bench.errors import one_of
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.scoring import Protocol
from asvt_bench.report.style import plain_name


def run_of(config: Config, solver: SolverSpec, claims: bool = False) -> common.Run:
    """A tolerance that the user has set is theirs to lose by."""
    protocol = Protocol(
        config["target"],
        steps=config["budget"] / (config.get("dense_cost", 1) if solver.load().dense else 1),
        over_oracle=config.get("over_oracle"),
        second_run=solver.options.get("tol") in (None, solver.load().tol),
        claims=claims,
    )
    return common.within_budget(config, solver), protocol, {}


def subject_among(config: Config, labels: list[str]) -> str | None:
    """As it is shown, if it ran beside any other."""
    own = [label for label in labels if plain_name(label) == config["subject"]]
    return own[0] if own and len(labels) > 1 else None


def settle(config: Config, given: set[str]) -> None:
    if "subject" in given:
        one_of("subject", config["subject"], config["solvers"])


def own_stop_note(config: Config) -> str:
    names = common.listed(config["own_stop"])
    names = [name for name in names if name in config["solvers"]]
    return f" {', '.join(names)} must stop by itself, within the budget." * bool(names)


def rules(config: Config) -> str:
    n1, n2 = common.shape_of(config)
    text = (
        f"{n1}×{n2}, rank {config['rank']}, {config['trials']} trials a family. Each solver runs "
        f"at its defaults, and recovers if its RE is then below {config['target']:g}. The budget "
        f"is {config['budget']} steps, inner ones included. A solve that passes "
        f"{config['time_limit']:g} s first is marked as timed out."
    )
    if "over_oracle" not in config:  # a run from before these rules
        return text
    return (
        f"{text} An iteration of a solver that decomposes the whole matrix counts as "
        f"{config['dense_cost']:g} steps. With noise or rounding, the target is "
        f"{config['over_oracle']:g} times the error of least squares on the inliers, told "
        "the rank and started at the truth. A solver that its tolerance stopped at the wrong time "
        f"runs again with a far tighter one, and is stopped at the target.{own_stop_note(config)}"
    )
