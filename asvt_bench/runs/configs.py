"""Checks a composed config, reads its plug-ins, and hands on plain values."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.experiments import experiment_named
from asvt_bench.experiments.common import Config, solver_of
from asvt_bench.harness.trials import COLUMNS
from asvt_bench.plugins.closures import Closure
from asvt_bench.plugins.descriptions import YAML, named_files, read_plugin, solver_spec
from asvt_bench.plugins.plugin import Plugin, PluginError
from asvt_bench.problems.families import at_levels, dials_of, family_named
from asvt_bench.runs.portable import ENVIRONMENT
from asvt_bench.runs.settings import Settings
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import checks_of, listed

_DEPTHS = {"solver": 3, "problem": 2}  # the parts of a key that names one option
_LIMITS = ("tol", "max_iter")  # an experiment moves these, unless the user has set them
_GIVEN = {"ratio", "noise", "condition"}  # these keys overrule a problem's options of their name


@dataclass(frozen=True)
class Request:
    raw: Config
    """As composed, with its interpolations."""
    defaults: Config
    """Those of the built-in experiment that it builds on."""
    explicit: set[str]
    """The keys that were given on the command line, in Python or by a sweep."""
    folders: Sequence[Path] = ()
    file: Path | None = None
    """The user's own experiment."""
    hydra: Any = None
    """Hydra's own settings, with their interpolations."""

    @cached_property
    def keys_in_file(self) -> set[str]:
        """Those that the user's experiment writes out, even if at their default values."""
        content: Any = OmegaConf.to_container(OmegaConf.load(self.file)) if self.file else {}
        return set(flattened(content))

    @contextmanager
    def blaming(self, *keys: str) -> Iterator[None]:
        """An error within gets the file's name, if that is where these keys were set."""
        try:
            yield
        except InputError as error:
            is_explicit = any(f"{a}.".startswith(f"{b}.") for a in self.explicit for b in keys)
            if is_explicit or not self.file or isinstance(error, PluginError):
                raise
            raise InputError(f"{self.file}: {error}") from None


def flattened(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With options spelt as on the command line: `solver.asvt.a`."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        parts = str(key).split(".")
        if isinstance(value, dict) and len(parts) < _DEPTHS.get(parts[0], 0):
            flat |= flattened({f"{key}.{name}": own for name, own in value.items()})
        else:
            flat[str(key)] = value
    return flat


def assigned(config: Any, key: str, value: Any) -> Config:
    """A copy, with a dotted key set."""
    config, (first, _, rest) = config if isinstance(config, dict) else {}, key.partition(".")
    return config | {first: assigned(config.get(first), rest, value) if rest else value}


def resolved(value: Any, config: Config) -> Any:
    """With its interpolations replaced."""
    if "${" not in repr(value):
        return value
    root = OmegaConf.create(config | {"_": {"_": value}}, flags={"allow_objects": True})
    whole: Any = OmegaConf.to_container(root["_"], resolve=True)
    return whole["_"]


def _check_keys(request: Request, config: Config) -> None:
    """A key of the user's own is welcome if something refers to it."""
    checks, keys = checks_of(Settings), request.defaults.keys()
    referred = set(re.findall(r"\$\{\s*(\w+)", repr([request.raw, request.hydra])))
    for key, value in config.items():
        with request.blaming(key):
            if key in keys:
                checks[key](key, value)
            elif key in ("budget", "dense_cost") and "time_units" in keys:
                raise InputError(f"the boards take no {key}: set time_units or time_limit")
            elif key in checks and key not in referred:
                raise InputError(
                    f"the {config['name']} experiment would ignore {key}; "
                    f"its keys are {', '.join(sorted(keys - {'kind', 'name'}))}"
                )
            elif key not in referred:
                raise unknown("key", key, [*keys, "experiment"])
    if not re.fullmatch(r"[\w.-]+", config["name"]):
        raise InputError(f"name must be a plain word, as it names a folder, not {config['name']!r}")


def _note_variables(config: Config, unresolved: Any) -> None:
    """The environment's that it refers to, whose values a run's folder must not hold."""
    names = re.findall(r"""oc\.env:[\s'"\\]*(\w+)""", repr(unresolved))
    if names:
        config[ENVIRONMENT] = sorted({*config.get(ENVIRONMENT, []), *names})


def _named(kind: str, entries: Any, read: Callable[[Any], Plugin], config: Config) -> list[Any]:
    """Functions of one name, such as closures, are numbered."""
    plugins: dict[str, Plugin] = {}
    for place, entry in enumerate(entries := [] if entries is None else listed(entries)):
        if entry in entries[:place]:
            continue
        plugin = read(entry)
        if plugin.name in plugins and isinstance(entry, Closure):
            plugin = replace(plugin, name=f"{plugin.name}_{place + 1}")
        if plugin.name in plugins:
            raise InputError(f"two {kind} are both named '{plugin.name}': set another with 'name:'")
        _note_variables(config, plugin.options)
        plugins[plugin.name] = replace(plugin, options=resolved(plugin.options, config))
    return list(plugins.values())


def _keep(config: Config, kind: str, plugin: Plugin) -> str:
    if plugin.function or plugin.file:
        described = {"options": plugin.options, **plugin.description()}
        config["plugins"].setdefault(kind, {})[plugin.name] = described
    return plugin.name


def _choose_solvers(request: Request, config: Config) -> None:
    """Leaves the chosen solvers' settings alone in the config."""
    usual, wanted = request.defaults["solver"], config["solver"]
    entries = listed(config["solvers"]) + listed(config["also"] or [])
    with request.blaming("solvers", "also"):
        specs = _named("solvers", entries, partial(solver_spec, folders=request.folders), config)
    config |= {"solvers": [spec.name for spec in specs], "solver": {}, "functions": {}}
    config["changed"] = {}
    for spec in specs:
        config["solver"][spec.name] = usual.get(spec.method, {}) | spec.options
        if spec.description():
            config["functions"][spec.name] = spec.description()
        limits = {key: spec.options[key] for key in _LIMITS if spec.options.get(key) is not None}
        if limits:
            config["changed"][spec.name] = limits
    for key, value in flattened({"solver": wanted}).items():
        _, name, option = [*key.split("."), "", ""][:3]
        is_explicit = key in request.explicit
        is_written = is_explicit or (key in request.keys_in_file and name in config["solver"])
        if not is_written and usual.get(name, {}).get(option, ...) == value:
            continue
        with request.blaming(key):
            if not option:
                raise InputError(f"write solver.NAME.OPTION=value, or 'solvers=[a,b]', not {key}")
            if name in config["solver"]:
                _set_option(config, name, option, value)
            elif is_explicit or not (name in SOLVERS or "solvers" in request.explicit):
                raise InputError(
                    f"{key} would be ignored: {name} is not among the solvers {config['solvers']}"
                )
    del config["also"]


def _set_option(config: Config, name: str, option: str, value: Any) -> None:
    solver = solver_of(config, name).load()
    if solver.keywords is not None:
        known = {*config["solver"][name], *solver.keywords, "scaled"}
        is_rank = option == "rank" and (solver.needs_rank or solver.finds_rank)
        one_of(f"{name} option", option, known | ({option} if is_rank else set()))
    is_set_limit = option in _LIMITS and value is not None
    if is_set_limit or config["solver"][name].get(option, ...) != value:
        config["changed"].setdefault(name, {})[option] = value
    config["solver"][name][option] = value


def _choose_families(request: Request, config: Config, given: set[str]) -> None:
    """`problem.KEY` goes to each family that has such an option."""

    def read(entry: Any) -> Plugin:
        is_name = isinstance(entry, str) and entry not in named_files("problem", request.folders)
        if isinstance(entry, int | float | list | None) or (is_name and not entry.endswith(YAML)):
            family_named(str(entry))
            return Plugin(str(entry))
        return read_plugin("problem", entry, request.folders)

    names, taken = [], set[str]()
    with request.blaming("family"):
        plugins = _named("families", config["family"], read, config)
    for plugin in plugins:
        known = list(plugin.parameters())[3:] if plugin.function else dials_of(plugin.name)
        takes_any = plugin.function and any(
            own.kind is own.VAR_KEYWORD for own in plugin.parameters().values()
        )
        options = {k: v for k, v in config["problem"].items() if takes_any or k in known}
        taken |= {*known, *options}
        own = {key: value for key, value in plugin.options.items() if key not in given & _GIVEN}
        name = _keep(config, "problem", replace(plugin, options=own | options))
        names.append(name if plugin.function else at_levels(name, options))
    for option in config["problem"].keys() - taken:
        with request.blaming(f"problem.{option}"):
            raise unknown(f"option of {', '.join(names)}:", option, taken or ["none"])
    config["family"] = names if isinstance(config["family"], list) else names[0]


def _choose_data(request: Request, config: Config) -> None:
    def read(entry: Any) -> Plugin:
        is_word = isinstance(entry, str) and not Path(entry).suffix
        if is_word and entry not in named_files("data", request.folders):
            return Plugin(entry)
        return read_plugin("data", entry, request.folders)

    with request.blaming("data"):
        plugins = _named("data sets", config["data"], read, config)
    config["data"] = [_keep(config, "data", plugin) for plugin in plugins]


def _choose_metrics(request: Request, config: Config) -> None:
    def read(entry: Any) -> Plugin:
        if isinstance(entry, str) and not entry.endswith(YAML):
            one_of("metric", entry, named_files("metric", request.folders))
        return read_plugin("metric", entry, request.folders)

    with request.blaming("metrics"):
        metrics = _named("metrics", config["metrics"], read, config)
    for metric in metrics:
        metric.check_call(("estimate", "truth", "seen"))
        if metric.name in {*COLUMNS, *config}:
            raise metric.fault(f"'{metric.name}' is a column's name: set another with 'name:'")
    config["metrics"] = [_keep(config, "metric", metric) for metric in metrics]


def _refuse_ignored(config: Config, given: set[str]) -> None:
    if "data" in config:
        for key in given & {"target", "extra_rank"}:
            raise InputError(f"{key} would be ignored: real data has no exact answer or true rank")
        if config["tune"]:
            raise InputError(
                "tune is refused on real data: it would see the entries that are scored"
            )
    if "tune_trials" in given and not config["tune"]:
        raise InputError("tune_trials would be ignored without tune")
    if config["problem"] and "family" not in config:
        raise InputError(f"problem would be ignored: {config['name']} takes no family")
    if config["scheduler"] and config["parallel"] != "dask":
        raise InputError("scheduler would be ignored without parallel=dask")
    if config["scheduler"] and "jobs" in given:
        raise InputError("jobs would be ignored: the scheduler's cluster decides the workers")


def checked(request: Request) -> Config:
    """The config of one run, or of one point of a sweep."""
    config = dict(resolved(request.raw, request.raw))
    _check_keys(request, config)
    given = request.explicit | {key for key in config if config[key] != request.defaults.get(key)}
    _refuse_ignored(config, given)
    _note_variables(config, request.raw)
    config["plugins"] = {}
    _choose_solvers(request, config)
    _choose_metrics(request, config)
    if "family" in request.defaults:
        _choose_families(request, config, given)
    if "data" in request.defaults and config["data"] is not None:
        _choose_data(request, config)
    if settle := getattr(experiment_named(config["kind"]), "settle", None):
        settle(config, given)
    return config
