"""What the experiments share: reading their config, and summarising trials."""

import math
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

import pandas as pd

from asvt_bench.errors import InputError, require_memory
from asvt_bench.foreign.languages import language_of
from asvt_bench.harness.families import USUAL_RATIO, family_named
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.problems import ProblemSpec, expected_samples
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.style import TOLD_BOUND, TOLD_RANK, in_language, plain_name
from asvt_bench.solvers.registry import SOLVERS, Role

Config = dict[str, Any]
Summaries = dict[str, pd.DataFrame]
Run = tuple[SolverSpec, Protocol, dict[str, Any]]
"""A solver, how it is watched, and the labels of its row."""
FORMS = (Role.CORRECTED, Role.PRINTED)


def published(name: str) -> pd.DataFrame:
    with (
        resources.files("asvt_bench.experiments")
        .joinpath("published", f"{name}.csv")
        .open() as file
    ):
        return pd.read_csv(file)


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def only(config: Config, key: str) -> Any:
    if isinstance(config[key], list) or config[key] is None:
        raise InputError(f"{config['name']} takes one {key}, not {config[key]}")
    return config[key]


def shape_of(config: Config) -> tuple[int, int]:
    sizes = listed(config["size"])
    if len(sizes) > 2 or None in sizes:
        raise InputError(f"size must be n or [n1,n2], not {config['size']}")
    return sizes[0], sizes[-1]


def sampled(
    config: Config, shape: tuple[int, int], rank: int, ratio: float, **more: Any
) -> ProblemSpec:
    samples = round(ratio * shape[0] * shape[1])
    return ProblemSpec(*shape, rank, samples, only(config, "noise"), **more)


def of_family(config: Config, family: str, ratio: float | None = None, **more: Any) -> ProblemSpec:
    """`ratio` is for the families that are seen at random; None is their usual one."""
    shape, rank = shape_of(config), only(config, "rank")
    kind = family_named(family)
    if kind.chance is None and kind.structure is None:
        return sampled(config, shape, rank, ratio or USUAL_RATIO, family=family, **more)
    if ratio is not None:
        raise InputError(f"ratio would be ignored: the {family} family has a pattern of its own")
    if (structure := kind.structure) is None:
        require_memory(1.0 * shape[0] * shape[1], f"the {family} family at {shape[0]}x{shape[1]}")
        samples = expected_samples(family, shape)
    else:
        if more.get("condition") is not None:
            raise InputError(f"condition would be ignored: {family} has a matrix of its own")
        side = structure.general and config.get("map_size")
        shape = (min(shape[0], side), min(shape[1], side)) if side else shape
        shape, rank = (min(shape),) * 2 if structure.square else shape, structure.rank or rank
        samples = structure.samples(shape, rank)
    return ProblemSpec(*shape, rank, samples, only(config, "noise"), family=family, **more)


def selected_rows(config: Config, name: str) -> pd.DataFrame:
    """The published rows that the config's size, rank and ratio pick."""
    rows = published(name)
    for key in ("size", "rank", "ratio"):
        if config.get(key) is not None:
            wanted, known = listed(config[key]), rows[key].unique().tolist()
            if absent := [value for value in wanted if value not in known]:
                raise InputError(
                    f"no selected row of the table has {key} {absent[0]}: they have {known}"
                )
            rows = rows[rows[key].isin(wanted)]
    return rows


def solvers_of(config: Config) -> list[SolverSpec]:
    return [
        SolverSpec(name, config["solver"][name], **config["functions"].get(name, {}))
        for name in config["solvers"]
    ]


def role_of(name: str) -> Role | None:
    return SOLVERS[name].role if name in SOLVERS else None


def with_role(role: Role) -> str:
    return next(name for name, solver in SOLVERS.items() if solver.role is role)


def published_as(config: Config, label: str) -> str | None:
    name = plain_name(label)
    return (
        None if name in config["functions"] or name not in SOLVERS else SOLVERS[name].published_as
    )


def needs_rank(config: Config, name: str) -> bool:
    """From the config alone: a stored run's own solver may be gone."""
    if name in config["functions"]:
        return bool(config["functions"][name].get("needs", {}).get("needs_rank"))
    ours_is_told = config["name"] == "vision" and role_of(name) is Role.OURS
    return name in SOLVERS and (SOLVERS[name].needs_rank or ours_is_told)


def told(needs_rank: bool, needs_bound: bool) -> str:
    """What follows the name of a solver that is told what a user would not know."""
    return TOLD_BOUND if needs_bound else TOLD_RANK * needs_rank


def marked(config: Config, name: str) -> str:
    built_in = name in SOLVERS and name not in config["functions"]
    own = config["functions"].get(name, {})
    language = language_of(own["file"], own["interpreter"]).name if "file" in own else None
    return in_language(name, language) + told(
        needs_rank(config, name), built_in and SOLVERS[name].needs_bound
    )


def recovery_protocol(config: Config, solver: SolverSpec, **more: bool) -> Protocol:
    """Stop at the target error, except for ours: stopping by itself is its point."""
    return Protocol(config["target"], stop_at_target=role_of(solver.name) is not Role.OURS, **more)


def within_budget(config: Config, solver: SolverSpec) -> SolverSpec:
    """The budget stands in for a solver's own limit, unless the user has set that."""
    own_limit = solver.options.get("max_iter") in (None, solver.load().max_iter)
    return solver.with_options(max_iter=config["budget"]) if own_limit else solver


def board_run(config: Config, solver: SolverSpec, claims: bool = False) -> Run:
    """A tolerance that the user has set is theirs to lose by."""
    protocol = Protocol(
        config["target"],
        steps=config["budget"] / (config.get("dense_cost", 1) if solver.load().dense else 1),
        seconds=config["time_limit"],
        over_oracle=config.get("over_oracle"),
        second_run=solver.options.get("tol") in (None, solver.load().tol),
        claims=claims,
    )
    return within_budget(config, solver), protocol, {}


def board_rules(config: Config) -> str:
    n1, n2 = shape_of(config)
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
        f"{config['over_oracle']:g} times the error of least squares on the honest samples, told "
        "the rank and started at the truth. A solver that its tolerance stopped at the wrong time "
        "runs again with a far tighter one, and is stopped at the target. Ours must stop by "
        "itself, within the budget."
    )


def trials_of(config: Config, problem: ProblemSpec, runs: Iterable[Run]) -> list[Trial]:
    runs = list(runs)
    return [
        Trial(problem, number, config["seed"], *run)
        for number in range(config["trials"])
        for run in runs
    ]


def summary(
    config: Config, trials: pd.DataFrame, by: Sequence[str], measures: Sequence[str] = ()
) -> pd.DataFrame:
    """Counts, and each measure's median and range. A failed trial counts as infinite."""
    values = trials[list(measures)].astype(float).fillna(math.inf)
    values["success"] = trials["re"] < config["target"]
    values["status"] = trials["status"]
    groups = values.groupby([trials[key] for key in by], sort=False, dropna=False)
    columns = {"trials": groups.size(), "successes": groups["success"].sum()}
    for measure in measures:
        columns[measure] = groups[measure].median()
        columns[f"{measure}_min"] = groups[measure].min()
        columns[f"{measure}_max"] = groups[measure].max()
    columns["statuses"] = groups["status"].agg(
        lambda column: ", ".join(
            f"{n} {status}" for status, n in sorted(column.value_counts().items())
        )
    )
    return pd.DataFrame(columns).reset_index()


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.to_dict("records")


def row_name(row: dict[Any, Any]) -> str:
    return f"{row['n1']}/{row['rank']}/{row['ratio']:.3g}"
