"""Chooses the rows of a published table that a run solves, and makes the config of each."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication.columns import (
    PROBLEM_KEYS,
    STOPPING_KEYS,
    Row,
    match_case,
)
from asvt_bench.experiments.replication.printed import Printed
from asvt_bench.problems.families import PLAIN, name_at_levels, parts_with_levels
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.runs.choosing import set_solver_option
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import as_list


def is_problem_key(key: str) -> bool:
    return key in PROBLEM_KEYS or key.startswith("problem.")


def describe_problem(row: Row) -> dict[str, Any]:
    """Return the settings that make a row's problem."""
    return {key: value for key, value in row["settings"].items() if is_problem_key(key)}


def select_rows(config: Config, rows: list[Row]) -> list[Row]:
    """Keep the rows that the config selects.

    A key of the problem selects rows if the table has that column. Otherwise it holds for all.
    """
    if config["table"] is not None:
        tables = [str(table) for table in as_list(config["table"])]
        rows = _keep_matching(rows, "table", tables, [row["table"] for row in rows])
    wanted_by_key = {key: config[key] for key in PROBLEM_KEYS if config[key] is not None}
    wanted_by_key |= {f"problem.{option}": value for option, value in config["problem"].items()}
    for key, wanted in wanted_by_key.items():
        values = [row["settings"].get(key) for row in rows]
        if all(value is None for value in values):
            continue
        names_one_shape = isinstance(wanted, list) and wanted in values
        rows = _keep_matching(rows, key, [wanted] if names_one_shape else as_list(wanted), values)
    return rows


def _keep_matching(rows: list[Row], key: str, wanted: list[Any], values: list[Any]) -> list[Row]:
    """Keep the rows whose value is wanted, or is None, since an empty cell takes the run's."""
    available = [value for place, value in enumerate(values) if value not in values[:place]]
    for value in wanted:
        if value not in available and None not in available:
            raise InputError(
                f"no selected row of the table has {key} {value}: they have {available}"
            )
    return [row for row, value in zip(rows, values, strict=True) if value in [*wanted, None]]


def assign_solvers(config: Config, rows: list[Row], in_table: Collection[str]) -> list[Row]:
    """Return a row for each of the config's solvers and each problem that it is to solve.

    `in_table` are the solvers that any row names, selected or not. Another solver follows the last
    row of each problem, with nothing published, unless it is a form of a method that the row names.
    """
    assigned: list[Row] = []
    newcomers = [name for name in config["solvers"] if name not in in_table]
    last_line_of_problem = {_identify_problem(row): row["line"] for row in rows}
    for row in rows:
        if row["solver"] in config["solvers"]:
            assigned.append(row)
        for name in newcomers:
            method = _find_method_in_table(config, name, in_table)
            if row["solver"] in (None, method):
                assigned.append(row | {"solver": name})
            elif method is None and row["line"] == last_line_of_problem[_identify_problem(row)]:
                settings = {k: v for k, v in row["settings"].items() if k not in STOPPING_KEYS}
                assigned.append(
                    row | {"solver": name, "settings": settings, "published": {}, "note": ""}
                )
    return assigned


def _identify_problem(row: Row) -> str:
    return repr([row["table"], describe_problem(row)])


def _find_method_in_table(config: Config, name: str, in_table: Collection[str]) -> str | None:
    """Return the table's solver of which this one is another form, as asvt_printed is of asvt."""
    is_built_in = name in SOLVERS and name not in config["functions"]
    method = SOLVERS[name].published_as if is_built_in else None
    return method if method in in_table else None


def list_solver_options(row: Row) -> dict[str, Any]:
    """Return the options that a row gives its own solver."""
    options = {key: row["settings"][key] for key in STOPPING_KEYS if key in row["settings"]}
    prefix = f"solver.{row['solver']}."
    for key, value in row["settings"].items():
        if key.startswith(prefix):
            options[key.removeprefix(prefix)] = value
    return options


def apply_settings(config: Config, row: Row) -> Config:
    """Return the config with the row's plain keys in place. No plug-in is loaded."""
    point = config | {key: value for key, value in row["settings"].items() if "." not in key}
    if point["family"] is None:
        point["family"] = PLAIN
    if point["noise"] is None:
        point["noise"] = 0
    return point


def make_row_config(config: Config, row: Row) -> Config:
    """Return the config of a run of this row alone. Raises InputError for an unknown option."""
    point = apply_settings(config, row)
    name = str(row["solver"])
    point["solvers"] = [name]
    point["solver"] = {name: dict(config["solver"][name])}
    point["changed"] = deepcopy(config["changed"])
    for option, value in list_solver_options(row).items():
        set_solver_option(point, name, match_case(option, point["solver"][name]), value)
    return _apply_family_options(point, row)


def _apply_family_options(point: Config, row: Row) -> Config:
    options = {
        key.removeprefix("problem."): value
        for key, value in row["settings"].items()
        if key.startswith("problem.")
    }
    family = common.read_single_value(point, "family")
    plugin = common.find_users_plugin(point, "problem", family)
    if plugin is None:
        known = parts_with_levels(family)
        levels = {option.lower(): value for option, value in options.items()}
        for option in levels:
            one_of(f"option of the family {family}:", option, known if known else ["none"])
        return point | {"family": name_at_levels(family, levels)}
    # The row's own `noise` overrules an option of that name, as its other keys do.
    kept = {key: value for key, value in plugin.options.items() if key not in row["settings"]}
    parameters = plugin.parameters()
    kept |= {match_case(option, parameters): value for option, value in options.items()}
    description = point["plugins"]["problem"][family] | {"options": kept}
    return point | {"plugins": point["plugins"] | {"problem": {family: description}}}


def choose_ratio(point: Config) -> float | None:
    """Return a row's measurements over its entries. None leaves that to its family.

    A table may print several of `samples`, `oversampling` and `ratio`. The first of them is then
    taken, and the others must agree with it to their digits.
    """
    n1, n2 = common.read_shape(point)
    rank = common.read_single_value(point, "rank")
    samples_per_unit = {
        "samples": 1,
        "oversampling": degrees_of_freedom(n1, n2, rank),
        "ratio": n1 * n2,
    }
    keys = [key for key in samples_per_unit if point[key] is not None]
    if not keys:
        return None
    samples = common.read_single_value(point, keys[0]) * samples_per_unit[keys[0]]
    for key in keys[1:]:
        printed = Printed.from_text(str(common.read_single_value(point, key)))
        implied = samples / samples_per_unit[key]
        if abs(implied - printed.value) > 2 * printed.rounding:  # a paper may cut, and not round
            raise InputError(f"{keys[0]} gives the {key} {implied:.4g}, not {printed.value:g}")
    return float(samples / (n1 * n2))


def specify_row_problem(point: Config) -> ProblemSpec:
    """Describe the problem of a row, given that row's config."""
    for key in ("size", "rank"):
        if point[key] is None:
            raise InputError(f"the row has no {key}: add that column, or give {key}= for all rows")
    ratio = choose_ratio(point)
    if ratio is None and point["family"] == PLAIN:
        raise InputError("the row says nothing of what is observed: give a ratio or oversampling")
    return common.specify_problem(
        point, ratio=ratio, condition=point["condition"], lines=point["lines"]
    )
