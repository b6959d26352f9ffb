"""Reads the solvers, families, data sets and metrics that a config's keys choose.

An entry of such a key is a built-in name, a user's file, a dict or a function. Each `choose_`
function changes the config in place: it leaves names under the key, and puts what else is needed to
load each plug-in under `functions` or `plugins`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.experiments.common import Config, read_solver_spec
from asvt_bench.harness.records import COLUMNS
from asvt_bench.plugins.closures import Closure
from asvt_bench.plugins.descriptions import (
    YAML_SUFFIXES,
    find_named_plugins,
    read_plugin,
    read_solver_entry,
)
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.problems.families import family_named, name_at_levels, parts_with_levels
from asvt_bench.runs.portable import note_referred_variables
from asvt_bench.runs.request import Request, flatten_options, resolve_interpolations
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import as_list

STOPPING_OPTIONS = ("tol", "max_iter")
"""The options that an experiment may change, unless the user has set them."""
# Where the user sets one of these keys, it overrules a problem's option of the same name.
_OVERRULING_KEYS = {"ratio", "noise", "condition"}
_PROBLEM_ARGUMENTS = ("shape", "rank", "rng")  # what a problem's function takes before its options


def _read_plugins(
    plural: str, entries: Any, read_entry: Callable[[Any], Plugin], config: Config
) -> list[Any]:
    """Read each distinct entry of a key, and resolve the interpolations in its options.

    Python functions of one name are numbered. Any other clash of names is refused, in a message
    that calls the plug-ins `plural`.
    """
    entries = [] if entries is None else as_list(entries)
    plugins: dict[str, Plugin] = {}
    for index, entry in enumerate(entries):
        if entry in entries[:index]:
            continue
        plugin = read_entry(entry)
        if plugin.name in plugins and isinstance(entry, Closure):
            plugin = replace(plugin, name=f"{plugin.name}_{index + 1}")
        if plugin.name in plugins:
            raise InputError(
                f"two {plural} are both named '{plugin.name}': set another with 'name:'"
            )
        note_referred_variables(config, plugin.options)
        options = resolve_interpolations(plugin.options, config)
        plugins[plugin.name] = replace(plugin, options=options)
    return list(plugins.values())


def _store_description(config: Config, kind: str, plugin: Plugin) -> None:
    """Describe the plug-in under the config's `plugins`, unless its name is all there is to it."""
    if plugin.function or plugin.file:
        description = {"options": plugin.options, **plugin.description()}
        config["plugins"].setdefault(kind, {})[plugin.name] = description


def choose_solvers(request: Request, config: Config, user_keys: set[str]) -> None:
    """Read `solvers` and `also`, and leave under `solver` the options of those solvers alone."""
    default_options = request.defaults["solver"]
    requested_options = flatten_options({"solver": config["solver"]})
    entries = as_list(config["solvers"] or []) + as_list(config["also"] or [])
    read_solver = partial(read_solver_entry, folders=request.folders)
    with request.naming_file_in_errors("solvers", "also"):
        solvers = _read_plugins("solvers", entries, read_solver, config)

    if not solvers:
        raise InputError("solvers must name at least one solver")
    del config["also"]
    config["solvers"] = [solver.name for solver in solvers]
    config["solver"] = {}
    config["functions"] = {}
    config["changed"] = {}
    config["labels"] = {}
    for solver in solvers:
        if "label" in solver.needs:  # it leaves `needs`, since it changes no trial
            config["labels"][solver.name] = check_label("label", solver.needs.pop("label"))
        if solver.base_name in SOLVERS and solver.base_name not in default_options:
            raise InputError(f"add {solver.base_name} to the list of solvers in conf/config.yaml")
        config["solver"][solver.name] = default_options.get(solver.base_name, {}) | solver.options
        if solver.description():
            config["functions"][solver.name] = solver.description()
        for option in STOPPING_OPTIONS:
            if option in user_keys and config[option] is not None:  # one value for all solvers
                set_solver_option(config, solver.name, option, config[option])
            elif solver.options.get(option) is not None:
                config["changed"].setdefault(solver.name, {})[option] = solver.options[option]
    for key, value in requested_options.items():
        _apply_solver_key(request, config, key, value)
    require_distinct_labels(config["solvers"], config["labels"])


def check_label(key: str, label: Any) -> str:
    """Check the text that a solver is shown under, and return it on one line."""
    is_text = isinstance(label, str | int | float) and not isinstance(label, bool)
    if not is_text or not str(label).strip():
        raise InputError(f"{key} must be some text, not {label!r}")
    return " ".join(str(label).split())


def require_distinct_labels(solvers: Sequence[str], labels: Mapping[str, str]) -> None:
    shown = [labels.get(name, name) for name in solvers]
    for place, label in enumerate(shown):
        if label in shown[:place]:
            raise InputError(f"two solvers would both be labelled {label!r}")


def _apply_solver_key(request: Request, config: Config, key: str, value: Any) -> None:
    """Apply one key `solver.NAME.OPTION`, or refuse it if it would be ignored."""
    parts = key.split(".")
    name = parts[1] if len(parts) > 1 else ""
    option = parts[2] if len(parts) > 2 else ""
    is_chosen = name in config["solver"]
    is_explicit = key in request.explicit
    is_written_by_user = is_explicit or (is_chosen and key in request.keys_in_file)
    defaults = request.defaults["solver"].get(name, {})
    is_default = option in defaults and defaults[option] == value
    if is_default and not is_written_by_user:
        return

    with request.naming_file_in_errors(key):
        if not option:
            raise InputError(f"write solver.NAME.OPTION=value, or 'solvers=[a,b]', not {key}")
        if (
            is_chosen
            and option == "label"
            and not read_solver_spec(config, name).names_input(option)
        ):
            config["labels"][name] = check_label(key, value)
            return
        if is_chosen:
            set_solver_option(config, name, option, value)
            return
        # A file may hold options for a built-in solver, or for one that the command has left out.
        may_go_unused = not is_explicit and (name in SOLVERS or "solvers" in request.explicit)
        if not may_go_unused:
            raise InputError(
                f"{key} would be ignored: {name} is not among the solvers {config['solvers']}"
            )


def set_solver_option(config: Config, name: str, option: str, value: Any) -> None:
    """Check that the solver has the option, set it, and note it under `changed`."""
    options = config["solver"][name]
    solver = read_solver_spec(config, name).load()
    if solver.keywords is not None:  # None means that it takes any
        known_options = {*options, *solver.keywords, "scaled"}
        takes_rank = solver.needs_rank or solver.finds_rank
        if option == "rank" and takes_rank:
            known_options.add(option)
        one_of(f"{name} option", option, known_options)
    # A stopping option counts even at its default, so that the experiment leaves it alone.
    sets_stopping_option = option in STOPPING_OPTIONS and value is not None
    is_new_value = option not in options or options[option] != value
    if sets_stopping_option or is_new_value:
        config["changed"].setdefault(name, {})[option] = value
    options[option] = value


def read_family(entry: Any, folders: Sequence[Path]) -> Plugin:
    """Describe the family that an entry of the key `family` stands for."""
    if isinstance(entry, str):
        is_plugin = entry in find_named_plugins("problem", folders) or entry.endswith(YAML_SUFFIXES)
    else:
        is_plugin = not isinstance(entry, int | float | list | None)
    if is_plugin:
        return read_plugin("problem", entry, folders)
    family_named(str(entry))  # refuses anything but a built-in family's name
    return Plugin(str(entry))


def _list_family_options(family: Plugin, offered: Config) -> set[str]:
    """List the options that a family takes. One with `**keywords` takes all that are offered."""
    if not family.function:
        return set(parts_with_levels(family.name))
    parameters = family.parameters()
    options = set(list(parameters)[len(_PROBLEM_ARGUMENTS) :])
    if any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values()):
        options.update(offered)
    return options


def choose_families(request: Request, config: Config, user_keys: set[str]) -> None:
    """Read `family`, and give each `problem.OPTION` to every family that has such an option."""
    with request.naming_file_in_errors("family"):
        read_entry = partial(read_family, folders=request.folders)
        families = _read_plugins("families", config["family"], read_entry, config)
    offered = config["problem"]
    overruled = user_keys & _OVERRULING_KEYS
    names = []
    known_options: set[str] = set()
    for family in families:
        family_options = _list_family_options(family, offered)
        known_options |= family_options
        taken = {option: value for option, value in offered.items() if option in family_options}
        kept = {key: value for key, value in family.options.items() if key not in overruled}
        _store_description(config, "problem", replace(family, options=kept | taken))
        # A built-in family carries its options in its name, as in "outliers@0.2".
        names.append(family.name if family.function else name_at_levels(family.name, taken))
    for option in offered:
        if option not in known_options:
            with request.naming_file_in_errors(f"problem.{option}"):
                raise unknown(f"option of {', '.join(names)}:", option, known_options or ["none"])
    config["family"] = names if isinstance(config["family"], list) else names[0]


def _read_data_set(request: Request, entry: Any) -> Plugin:
    is_name = isinstance(entry, str) and not Path(entry).suffix
    if is_name and entry not in find_named_plugins("data", request.folders):
        return Plugin(entry)  # the experiment checks that it is a built-in one
    return read_plugin("data", entry, request.folders)


def choose_data(request: Request, config: Config) -> None:
    """Read `data`."""
    with request.naming_file_in_errors("data"):
        read_data_set = partial(_read_data_set, request)
        data_sets = _read_plugins("data sets", config["data"], read_data_set, config)
    for data_set in data_sets:
        _store_description(config, "data", data_set)
    config["data"] = [data_set.name for data_set in data_sets]


def _read_metric(request: Request, entry: Any) -> Plugin:
    if isinstance(entry, str) and not entry.endswith(YAML_SUFFIXES):
        one_of("metric", entry, find_named_plugins("metric", request.folders))
    return read_plugin("metric", entry, request.folders)


def choose_metrics(request: Request, config: Config) -> None:
    """Read `metrics`, and refuse one whose name is taken by another column of the rows."""
    with request.naming_file_in_errors("metrics"):
        read_metric = partial(_read_metric, request)
        metrics = _read_plugins("metrics", config["metrics"], read_metric, config)
    # A metric that can be given by its name alone need only be shown or drawn.
    unlisted = find_named_plugins("metric", request.folders).keys() - {m.name for m in metrics}
    wanted = [*as_list(config["show"]), *as_list(config.get("curves"))]
    implied = [name for name in wanted if name in unlisted]
    metrics += _read_plugins("metrics", implied, read_metric, config)
    for metric in metrics:
        metric.check_call(("estimate", "truth", "seen"))
        if metric.name in COLUMNS or metric.name in config:
            raise metric.fault(f"'{metric.name}' is a column's name: set another with 'name:'")
        _store_description(config, "metric", metric)
    config["metrics"] = [metric.name for metric in metrics]
