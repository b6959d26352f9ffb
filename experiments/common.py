"""What the experiments share: turning their config into trials, and summarising the rows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import resources
from typing import TYPE_CHECKING, Any

import pandas as pd

from asvt_bench.errors import InputError, require_memory
from asvt_bench.harness.judging import TIGHTEST_TOL
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.problems.families import PLAIN, USUAL_RATIO, family_named
from asvt_bench.problems.patterns import expected_samples
from asvt_bench.problems.synthetic import ProblemSpec, describe_user_problem
from asvt_bench.report.style import plain_name
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.solvers.solver import Role
from asvt_bench.validation import as_list

if TYPE_CHECKING:
    from asvt_bench.impute.datasets.holdout import DataSpec

Config = dict[str, Any]
"""A run's checked settings, as plain values. `runs/configs.py` says what it holds."""
Summaries = dict[str, pd.DataFrame]
"""Small data frames, by the names of their CSV files."""
Entrant = tuple[SolverSpec, Protocol, dict[str, Any]]
"""A solver, the rules by which its solves are stopped and scored, and more columns for its rows."""

# More iterations than any time limit allows, but few enough that a solver can allocate a log.
UNCAPPED = 1_000_000
USUAL_TARGET = 1e-3  # the target for which each solver's default `tol` is set
MOST_SOLVES = 2_000_000  # in one run, which holds them all in memory
MOST_CELLS = 10**9  # of a problem whose pattern or grid is worked out cell by cell
FORMS = (Role.CORRECTED, Role.PRINTED)  # the two forms of the paper's method


# Reading the config


def read_single_value(config: Config, key: str) -> Any:
    """Return the key's value, and refuse a list or null."""
    value = config[key]
    if isinstance(value, list) or value is None:
        raise InputError(f"{config['name']} takes one {key}, not {value}")
    return value


def read_shape(config: Config) -> tuple[int, int]:
    """Return the numbers of rows and columns, from a `size` of n or [n1, n2]."""
    sizes = as_list(config["size"])
    if len(sizes) > 2 or None in sizes:
        raise InputError(f"size must be n or [n1,n2], not {config['size']}")
    return sizes[0], sizes[-1]


def read_drawn_shape(config: Config, family: str) -> tuple[int, int]:
    """Return the config's shape, cut to its `map_size` for a family that has a general map."""
    n1, n2 = read_shape(config)
    longest_side = config.get("map_size")
    is_built_in = find_users_plugin(config, "problem", family) is None
    if longest_side and is_built_in and family_named(family).has_general_map:
        return min(n1, longest_side), min(n2, longest_side)
    return n1, n2


def find_users_plugin(config: Config, kind: str, name: str) -> Plugin | None:
    """Find the user's "problem" or "data" plug-in of this name. None means that it is built in."""
    description = config.get("plugins", {}).get(kind, {}).get(name)
    return Plugin(name, **description) if description else None


def require_few_solves(count: int) -> None:
    """Refuse a run with more solves than it could hold in memory."""
    if count > MOST_SOLVES:
        raise InputError(
            f"a run may have {MOST_SOLVES:,} solves, and this has about {count:,}: "
            "ask for fewer trials, or split it by seed"
        )


def require_few_cells(shape: tuple[int, int], purpose: str, most: int = MOST_CELLS) -> None:
    """Refuse a matrix with over `most` cells. The message begins with `purpose`."""
    if math.prod(shape) > most:
        raise InputError(f"{purpose} takes at most {most:,} cells, not {shape[0]}x{shape[1]}")


# The solvers


def read_solver_spec(config: Config, name: str) -> SolverSpec:
    """Return one of the config's solvers, with its options as they are set there."""
    return SolverSpec(name, config["solver"][name], **config["functions"].get(name, {}))


def read_solver_specs(config: Config) -> list[SolverSpec]:
    """Return all the config's solvers, with their tolerances suited to its target."""
    return [
        _tighten_tolerance(config, read_solver_spec(config, name)) for name in config["solvers"]
    ]


def _tighten_tolerance(config: Config, solver: SolverSpec) -> SolverSpec:
    """Tighten `tol` by as much as the target is tighter than usual, unless `tol` was set."""
    factor = config["target"] / USUAL_TARGET
    if factor >= 1 or not is_left_at_default(config, solver, "tol"):
        return solver
    return solver.with_options(tol=max(factor * solver.load().tol, TIGHTEST_TOL))


def is_left_at_default(config: Config, solver: SolverSpec, option: str) -> bool:
    """Tell whether the solver's "tol" or "max_iter" is its default, and nobody has set it."""
    if config["changed"].get(solver.name, {}).get(option) is not None:
        return False
    default = getattr(solver.load(), option)
    return config["solver"][solver.name].get(option) in (None, default)


def set_iteration_cap(config: Config, solver: SolverSpec, most: int = UNCAPPED) -> SolverSpec:
    """Set `max_iter` to `most`, for a run with a budget or a time limit, unless the user set it."""
    if is_left_at_default(config, solver, "max_iter"):
        return solver.with_options(max_iter=most)
    return solver


def is_listed_under(config: Config, key: str, solver: SolverSpec) -> bool:
    """Tell whether the key lists the solver, or the built-in method that it is a variant of."""
    names = as_list(config[key])
    return solver.name in names or solver.base_name in names


def find_role(name: str | None) -> Role | None:
    """Return the part that a built-in solver plays in the paper. Any other solver has None."""
    return SOLVERS[name].role if name in SOLVERS else None


def find_solver_with_role(role: Role) -> str:
    """Return the name of the first built-in solver that has this role."""
    return next(name for name, solver in SOLVERS.items() if solver.role is role)


def find_published_name(config: Config, label: str) -> str | None:
    """Return the name under which published tables list the solver that has this label.

    A user's own solver, or their variant of a built-in one, has None.
    """
    name = plain_name(label)
    return None if name in config["functions"] else SOLVERS[name].published_as


def enter_solvers_to_own_stop(config: Config, **protocol_fields: Any) -> list[Entrant]:
    """Enter each solver under a protocol that lets it run until it stops by itself."""
    protocol = Protocol(config["target"], **protocol_fields)
    return [(solver, protocol, {}) for solver in read_solver_specs(config)]


def make_recovery_protocol(config: Config, solver: SolverSpec, **protocol_fields: Any) -> Protocol:
    """Make a protocol that stops the solver at the target, unless `own_stop` lists it."""
    must_stop_itself = is_listed_under(config, "own_stop", solver)
    return Protocol(config["target"], stop_at_target=not must_stop_itself, **protocol_fields)


# The problems


def specify_problem(
    config: Config, family: str | None = None, ratio: float | None = None, **problem_fields: Any
) -> ProblemSpec:
    """Describe a problem with the config's size, rank and noise. Nothing is drawn yet.

    `family` is by default the config's. `ratio` is the share observed, for a family that is sampled
    at random, and None is the usual share. Further keywords, such as `condition`, are fields of
    `ProblemSpec`.
    """
    if not family:
        family = read_single_value(config, "family") if "family" in config else PLAIN
    shape = read_drawn_shape(config, family)
    rank = read_single_value(config, "rank")
    noise = read_single_value(config, "noise")
    plugin = find_users_plugin(config, "problem", family)
    if plugin is not None:
        return describe_user_problem(plugin, shape, rank, noise, ratio=ratio, **problem_fields)

    definition = family_named(family)
    construction = definition.construction
    if definition.chance is None and construction is None:  # the ratio says how much is measured
        samples = round((ratio or USUAL_RATIO) * shape[0] * shape[1])
    elif ratio is not None:
        raise InputError(f"ratio would be ignored: the {family} family has a pattern of its own")
    elif construction is None:
        require_few_cells(shape, f"the {family} family")
        samples = expected_samples(family, shape)
    else:
        if problem_fields.get("condition") is not None:
            raise InputError(f"condition would be ignored: {family} has a matrix of its own")
        shape = construction.shape_for(shape)
        if construction.rank:
            rank = construction.rank
        samples = construction.samples(shape, rank)
    problem = ProblemSpec(*shape, rank, samples, noise, family=family, **problem_fields)
    require_memory(problem.memory, problem.described)
    return problem


def describe_family(config: Config, name: str) -> str:
    """Describe a family in a phrase, from the config alone: a stored run's code may be gone."""
    description = config.get("plugins", {}).get("problem", {}).get(name)
    if not description:
        return family_named(name).description
    options = [f"{option} = {value}" for option, value in description["options"].items()]
    return ", ".join([description["function"], *options])


def write_family_note(config: Config) -> str:
    """Return a sentence on the config's family, to append to a text. The plain family has none."""
    family = config.get("family", PLAIN)
    if family == PLAIN:
        return ""
    return f" The {family} family: {describe_family(config, family)}."


def read_published_table(name: str, folder: str = "published") -> pd.DataFrame:
    """Read a table that ships with the experiments, by the name of its CSV file."""
    with resources.files("asvt_bench.experiments").joinpath(folder, f"{name}.csv").open() as file:
        return pd.read_csv(file)


def read_table1_column(solver: str) -> pd.DataFrame:
    """Read one solver's rows of the ASVT paper's Table 1, indexed by their size and rank."""
    table = read_published_table("asvt_table1")
    return table[table["solver"] == solver].set_index(["size", "rank"])


# The trials and their rows


def make_trials(
    config: Config,
    problems: Iterable["ProblemSpec | DataSpec"],
    runs: Iterable[Entrant],
    numbers: Sequence[int] = (),
) -> list[Trial]:
    """List a trial for each problem, trial number and solver, in that order of nesting.

    The trial numbers are `numbers`, or by default all up to the config's `trials`. The keys that
    every experiment has are applied here: the time limit, `own_stop`, `metrics` and `extra_rank`.
    """
    metrics = tuple(Plugin(name, **config["plugins"]["metric"][name]) for name in config["metrics"])
    entries = []
    for solver, protocol, labels in runs:
        full_protocol = replace(
            protocol,
            seconds=config.get("time_limit") or math.inf,
            units=config.get("time_units"),
            own_stop=is_listed_under(config, "own_stop", solver),
            memory=config.get("measures_memory", False),
        )
        takes_extra_rank = config["extra_rank"] and solver.load().needs_rank
        extra_rank = config["extra_rank"] if takes_extra_rank else 0
        entries.append((solver, full_protocol, labels, extra_rank))
    if not numbers:
        numbers = range(config["trials"])
    return [
        Trial(problem, number, config["seed"], solver, protocol, labels, metrics, extra_rank)
        for problem in problems
        for number in numbers
        for solver, protocol, labels, extra_rank in entries
    ]


def count_statuses(statuses: pd.Series) -> str:
    """Count the trials by how they ended, as in "2 converged, 1 diverged"."""
    counts = sorted(statuses.value_counts().items())
    return ", ".join(f"{count} {status}" for status, count in counts)


def summarise_groups(
    config: Config, trials: pd.DataFrame, by: Sequence[str], measures: Sequence[str] = ()
) -> pd.DataFrame:
    """Summarise the trials, with a row for each combination of the columns `by`.

    A row has the counts `trials` and `successes`, the `statuses`, and each measure's median, with
    its range in `<measure>_min` and `<measure>_max`. A failed trial counts as infinite.
    """
    values = trials[list(measures)].astype(float).fillna(math.inf)
    values["success"] = trials["re"] < config["target"]
    values["status"] = trials["status"]
    groups = values.groupby([trials[key] for key in by], sort=False, dropna=False)
    columns = {"trials": groups.size(), "successes": groups["success"].sum()}
    for measure in measures:
        columns[measure] = groups[measure].median()
        columns[f"{measure}_min"] = groups[measure].min()
        columns[f"{measure}_max"] = groups[measure].max()
    columns["statuses"] = groups["status"].agg(count_statuses)
    return pd.DataFrame(columns).reset_index()


def to_row_dicts(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Convert a data frame to a list of its rows, each a dict by column."""
    return frame.to_dict("records")


def format_row_name(row: dict[Any, Any]) -> str:
    """Name a row of a table by its size, rank and ratio, as in "500/10/0.15"."""
    return f"{row['n1']}/{row['rank']}/{row['ratio']:.3g}"
