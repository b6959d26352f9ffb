"""What the experiments share: turning their config into trials, and summarising those."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import resources
from typing import Any

import pandas as pd

from asvt_bench.errors import InputError, require_memory
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import TIGHTEST_TOL, Trial
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.problems.families import PLAIN, USUAL_RATIO, family_named
from asvt_bench.problems.synthetic import ProblemSpec, expected_samples, own_problem
from asvt_bench.report.style import plain_name
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.solvers.solver import Role
from asvt_bench.validation import listed as listed

Config = dict[str, Any]
Summaries = dict[str, pd.DataFrame]
Run = tuple[SolverSpec, Protocol, dict[str, Any]]
"""A solver, how it is watched, and the labels of its row."""
UNCAPPED = (
    1_000_000  # iterations that no time limit allows, but that a solver can allocate a log for
)
USUAL_TARGET = 1e-3  # that for which each solver's default `tol` is set
MOST_SOLVES = 2_000_000  # in one run, which holds them all in memory
MOST_CELLS = 10**9  # of a problem whose pattern or grid is worked out cell by cell
FORMS = (Role.CORRECTED, Role.PRINTED)


def published(name: str, folder: str = "published") -> pd.DataFrame:
    with resources.files("asvt_bench.experiments").joinpath(folder, f"{name}.csv").open() as file:
        return pd.read_csv(file)


def only(config: Config, key: str) -> Any:
    if isinstance(config[key], list) or config[key] is None:
        raise InputError(f"{config['name']} takes one {key}, not {config[key]}")
    return config[key]


def shape_of(config: Config) -> tuple[int, int]:
    sizes = listed(config["size"])
    if len(sizes) > 2 or None in sizes:
        raise InputError(f"size must be n or [n1,n2], not {config['size']}")
    return sizes[0], sizes[-1]


def plugin_of(config: Config, kind: str, name: str) -> Plugin | None:
    """None for the name of a built-in family or data set."""
    described = config.get("plugins", {}).get(kind, {}).get(name)
    return described and Plugin(name, **described)


def solver_of(config: Config, name: str) -> SolverSpec:
    return SolverSpec(name, config["solver"][name], **config["functions"].get(name, {}))


def solvers_of(config: Config) -> list[SolverSpec]:
    """With their tolerances for the config's target."""
    return [_follow_target(config, solver_of(config, name)) for name in config["solvers"]]


def _follow_target(config: Config, solver: SolverSpec) -> SolverSpec:
    """A tighter target than usual tightens `tol` by the same factor, unless that was set."""
    factor = config["target"] / USUAL_TARGET
    if factor >= 1 or not is_usual(config, solver, "tol"):
        return solver
    return solver.with_options(tol=max(factor * solver.load().tol, TIGHTEST_TOL))


def require_few_solves(count: int) -> None:
    if count > MOST_SOLVES:
        raise InputError(
            f"a run may have {MOST_SOLVES:,} solves, and this has about {count:,}: "
            "ask for fewer trials, or split it by seed"
        )


def require_few_cells(shape: tuple[int, int], purpose: str, most: int = MOST_CELLS) -> None:
    if math.prod(shape) > most:
        raise InputError(f"{purpose} takes at most {most:,} cells, not {shape[0]}x{shape[1]}")


def of_family(
    config: Config, family: str | None = None, ratio: float | None = None, **more: Any
) -> ProblemSpec:
    """`ratio` is for the families that are seen at random; None is their usual one."""
    family = family or (only(config, "family") if "family" in config else PLAIN)
    shape, rank, noise = shape_of(config), only(config, "rank"), only(config, "noise")
    if plugin := plugin_of(config, "problem", family):
        return own_problem(plugin, shape, rank, noise, ratio=ratio, **more)
    kind = family_named(family)
    if kind.chance is None and kind.construction is None:
        samples = round((ratio or USUAL_RATIO) * shape[0] * shape[1])
    elif ratio is not None:
        raise InputError(f"ratio would be ignored: the {family} family has a pattern of its own")
    elif (own := kind.construction) is None:
        require_few_cells(shape, f"the {family} family")
        samples = expected_samples(family, shape)
    else:
        if more.get("condition") is not None:
            raise InputError(f"condition would be ignored: {family} has a matrix of its own")
        side = own.general and config.get("map_size")
        shape = (min(shape[0], side), min(shape[1], side)) if side else shape
        shape, rank = own.shape_for(shape), own.rank or rank
        samples = own.samples(shape, rank)
    problem = ProblemSpec(*shape, rank, samples, noise, family=family, **more)
    require_memory(problem.memory, problem.described)
    return problem


def selected_rows(config: Config, name: str) -> list[dict[Any, Any]]:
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
    return records(rows)


def table1_problems(config: Config) -> list[ProblemSpec]:
    rows = selected_rows(config, "asvt_table1")
    return [of_family(config | row, ratio=row["ratio"]) for row in rows]


def role_of(name: str | None) -> Role | None:
    return SOLVERS[name].role if name in SOLVERS else None


def with_role(role: Role) -> str:
    return next(name for name, solver in SOLVERS.items() if solver.role is role)


def published_as(config: Config, label: str) -> str | None:
    name = plain_name(label)
    return None if name in config["functions"] else SOLVERS[name].published_as


def is_among(config: Config, key: str, solver: SolverSpec) -> bool:
    """A built-in method is among them under any name."""
    return bool({solver.name, solver.method} & set(listed(config[key])))


def to_own_stop(config: Config, **more: Any) -> list[Run]:
    return [(solver, Protocol(config["target"], **more), {}) for solver in solvers_of(config)]


def recovery_protocol(config: Config, solver: SolverSpec, **more: Any) -> Protocol:
    return Protocol(config["target"], not is_among(config, "own_stop", solver), **more)


def is_usual(config: Config, solver: SolverSpec, option: str) -> bool:
    """Whether its `tol` or `max_iter` is as nobody has set it."""
    if config["changed"].get(solver.name, {}).get(option) is not None:
        return False
    return config["solver"][solver.name].get(option) in (None, getattr(solver.load(), option))


def with_most_iterations(config: Config, solver: SolverSpec, most: int = UNCAPPED) -> SolverSpec:
    """A budget or a time limit replaces a solver's own `max_iter`, unless the user set that."""
    return solver.with_options(max_iter=most) if is_usual(config, solver, "max_iter") else solver


def trials_of(
    config: Config,
    problems: Iterable[ProblemSpec | DataSpec],
    runs: Iterable[Run],
    numbers: Sequence[int] = (),
) -> list[Trial]:
    """Each run on each problem, `trials` times, under the keys that every experiment has."""
    metrics = tuple(Plugin(name, **config["plugins"]["metric"][name]) for name in config["metrics"])
    seconds, entries = config.get("time_limit") or math.inf, []
    for solver, protocol, labels in runs:
        protocol = replace(protocol, seconds=seconds, units=config.get("time_units"))
        protocol = replace(protocol, own_stop=is_among(config, "own_stop", solver))
        extra = config["extra_rank"] and config["extra_rank"] * solver.load().needs_rank
        entries.append((solver, protocol, labels, metrics, extra))
    return [
        Trial(problem, number, config["seed"], *entry)
        for problem in problems
        for number in numbers or range(config["trials"])
        for entry in entries
    ]


def statuses(column: pd.Series) -> str:
    return ", ".join(f"{n} {status}" for status, n in sorted(column.value_counts().items()))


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
    columns["statuses"] = groups["status"].agg(statuses)
    return pd.DataFrame(columns).reset_index()


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.to_dict("records")


def row_name(row: dict[Any, Any]) -> str:
    return f"{row['n1']}/{row['rank']}/{row['ratio']:.3g}"


def about_family(config: Config, name: str) -> str:
    """From the config alone: a stored run's own code may be gone."""
    if not (plugin := config.get("plugins", {}).get("problem", {}).get(name)):
        return family_named(name).description
    return ", ".join([plugin["function"], *(f"{k} = {v}" for k, v in plugin["options"].items())])


def family_note(config: Config) -> str:
    family = config.get("family", PLAIN)
    return "" if family == PLAIN else f" The {family} family: {about_family(config, family)}."
