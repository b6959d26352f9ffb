"""Composes an experiment's config with Hydra, checks it, and hands on plain values."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asvt_bench.cli.own_solver import solver_spec
from asvt_bench.errors import InputError, number, one_of, unknown, whole_number
from asvt_bench.experiments import MODULES
from asvt_bench.experiments.common import FORMS, Config, listed, only, solvers_of
from asvt_bench.harness.families import family_named
from asvt_bench.harness.peers import PEERS
from asvt_bench.harness.problems import LINES
from asvt_bench.report.section import FIGURE_FORMATS
from asvt_bench.solvers.registry import Role

Check = Callable[[str, Any], object]

PLACEMENT = ("out", "jobs", "parallel", "scheduler", "figures")
"""Keys that say where a run happens, and what it draws. They change none of its rows."""
# Options that an experiment sets itself for the paper's solvers, and the keys it uses for that.
_SET_BY_EXPERIMENT = {
    "errata": (("a", "b", "start", "step"), "a_values and start_values"),
    "alpha_sweep": (("a",), "values"),
    "delta_sweep": (("step",), "values"),
    "scaling": (("scaled",), "its own two runs"),
    "vision": (("seed",), "seed and trials"),
}


def _text(name: str, value: Any) -> None:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be text, not {value!r}")


def _jobs(name: str, value: Any) -> None:
    if value != -1:
        whole_number(f"{name}, unless -1 for every core,", value)


def _condition(name: str, value: Any) -> None:
    if number(name, value) < 1:
        raise InputError(f"{name} must be at least 1, not {value}")


def _each(check: Check, repeats: bool = False) -> Check:
    def check_each(name: str, value: Any) -> None:
        values = listed(value)
        if not values:
            raise InputError(f"{name} must not be an empty list")
        for item in values:
            check(name, item)
        if not repeats and len(set(values)) < len(values):
            raise InputError(f"{name} lists a value twice: {value}")

    return check_each


def _names(name: str, value: Any) -> None:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise InputError(f"{name} must be a list of solvers' names, not {value!r}")


_CHECKS: dict[str, Check] = {
    "size": _each(whole_number, repeats=True),
    "rank": _each(whole_number),
    "ratio": _each(partial(number, most=1)),
    "noise": _each(partial(number, zero_ok=True)),
    "condition": _condition,
    "conditions": _each(_condition),
    "family": _each(lambda _, name: family_named(name)),
    "map_size": whole_number,
    "shares": _each(partial(number, most=1)),
    "also_flat": _names,
    "stop_at_target": _names,
    "over_oracle": _condition,
    "dense_cost": _condition,
    "lines": partial(one_of, choices=LINES),
    "data": _each(_text),
    "holes": _each(_text),
    "peers": _each(partial(one_of, choices=PEERS)),
    "budget": whole_number,
    "trials": whole_number,
    "grid": whole_number,
    "seed": partial(whole_number, least=0),
    "jobs": _jobs,
    "parallel": partial(one_of, choices=("local", "dask")),
    "scheduler": _text,
    "out": _text,
    "figures": _each(partial(one_of, choices=FIGURE_FORMATS)),
    "solvers": _each(_text),
    **dict.fromkeys(("target", "time_limit", "step_times_ratio", "step_limit"), number),
    **dict.fromkeys(
        ("values", "a_values", "start_values", "factors", "oversampling"), _each(number)
    ),
}
_SOLVER_FILE = re.compile(r"""(^\[?\s*|,\s*)([^\s'"[,][^,]*?\.ya?ml)(?=\s*(,|\]?$))""")
_MAY_BE_NULL = (
    "size",
    "rank",
    "ratio",
    "condition",
    "scheduler",
    "out",
    "figures",
    "data",
    "holes",
    "peers",
    "oversampling",
    "map_size",
)


def _quoted(path: str) -> str:
    """A path may hold any character, and Hydra's grammar takes few."""
    return "'" + path.replace("'", "\\'") + "'"


def _parsed(word: str) -> Override:
    if "=" not in word:
        commands = ("complete", "compare", "redraw", "report", "--multirun", "--cfg", "--help")
        raise InputError(f"{unknown('command', word, commands)}, or write key=value")
    key, _, value = word.partition("=")
    if key == "out" and value != "null" and not value.startswith(("'", '"')):
        word = f"out={_quoted(value)}"
    if key in ("also", "solvers"):
        word = f"{key}={_SOLVER_FILE.sub(lambda found: found[1] + _quoted(found[2]), value)}"
    try:
        override = OverridesParser.create().parse_override(word)
    except HydraException:
        raise InputError(f"cannot read {word!r}: write key=value or 'key=[a,b]'") from None
    if override.is_delete():
        raise InputError(f"{word!r} would remove a setting: give it a value instead")
    return override


def expand(words: Sequence[str], multirun: bool) -> Iterator[list[str]]:
    """The overrides of each run: one list, or with `multirun` one for each combination."""
    if not words:
        yield []
        return
    override = _parsed(words[0])
    if not override.is_sweep_override():
        values = [override.get_value_element_as_str()]
    elif multirun and override.is_discrete_sweep():
        values = list(override.sweep_string_iterator())
    else:
        raise InputError(
            f"{words[0]!r} has several values: write [a,b] for a list, or add --multirun"
        )
    for value in values:
        for rest in expand(words[1:], multirun):
            yield [f"{override.key_or_group}={value}", *rest]


def _composed(overrides: list[str]) -> Config:
    try:
        with initialize_config_module("asvt_bench.conf", version_base="1.3"):
            config: Any = OmegaConf.to_container(compose("config", overrides), resolve=True)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(" ".join(str(error).splitlines()[:1])) from None
    return dict(config)


@cache
def _keys_of(experiment: str) -> frozenset[str]:
    keys = _composed([f"experiment={experiment}"]).keys() - {"name", "solver"}
    return frozenset(keys | {"experiment"})


def _choose_solvers(config: Config) -> None:
    """Leave the chosen solvers' settings alone in the config, users' files included."""
    settings, config["solver"], config["functions"] = config["solver"], {}, {}
    also = listed(config.pop("also"))
    for entry in dict.fromkeys(map(str, listed(config["solvers"]) + also)):
        spec = solver_spec(entry)
        if spec.name in config["functions"]:
            raise InputError(f"two solvers are both named '{spec.name}': set another with 'name:'")
        config["solver"][spec.name] = spec.options if spec.function else settings[spec.name]
        if spec.function is not None:
            config["functions"][spec.name] = spec.description()
    config["solvers"] = list(config["solver"])


def _set_solver_option(config: Config, key: str, value: Any) -> None:
    if key.count(".") != 2:
        raise InputError(
            f"write solver.NAME.OPTION=value, or 'solvers=[a,b]' to choose solvers, not {key}"
        )
    _, name, option = key.split(".")
    if name not in config["solver"]:
        raise InputError(
            f"{key} would be ignored: {name} is not among the solvers {config['solvers']}"
        )
    solver = next(spec for spec in solvers_of(config) if spec.name == name).load()
    if option == "rank" and solver.needs_rank:
        raise InputError(f"{key} would be ignored: {name} is told each problem's true rank")
    if option == "rank" and solver.role is Role.OURS:
        raise InputError(f"{key} is refused: in an experiment, {name} must find the rank itself")
    if solver.keywords is not None:
        known = {*config["solver"][name], *solver.keywords, "scaled"}
        one_of(f"{name} option", option, known)
    fixed, instead = _SET_BY_EXPERIMENT.get(config["name"], ((), ""))
    if option in fixed and (config["name"] != "errata" or solver.role in FORMS):
        raise InputError(f"{key} would be ignored: {config['name']} sets it from {instead}")
    config["solver"][name][option] = value


def _keep_given_shape(config: Config, given: Collection[str]) -> None:
    """One problem has the size and rank that were asked for, or is refused."""
    if "size" in given and "map_size" not in given:
        config["map_size"] = None
    if (structure := family_named(name := only(config, "family")).structure) is None:
        return
    if "rank" in given and structure.rank not in (None, config["rank"]):
        raise InputError(f"rank would be ignored: the {name} family has rank {structure.rank}")
    if structure.square and len(set(listed(config["size"]))) > 1:
        raise InputError(f"the {name} family is square: give one size")


def load(overrides: list[str]) -> Config:
    given = {word.partition("=")[0]: word for word in overrides}
    name = given.get("experiment", "=single").partition("=")[2]
    one_of("experiment", name, MODULES)
    keys = _keys_of(name)
    for_solvers = [key for key in given if key.partition(".")[0] == "solver"]
    for key in given.keys() - keys - set(for_solvers):
        if key in _CHECKS:
            raise InputError(
                f"the {name} experiment would ignore {key}; its keys are {', '.join(sorted(keys))}"
            )
        raise unknown("key", key, keys)
    config = _composed([word for key, word in given.items() if key not in for_solvers])
    for key, check in _CHECKS.items():
        if key in config and not (config[key] is None and key in _MAY_BE_NULL):
            check(key, config[key])
    if name == "single":
        _keep_given_shape(config, given)
    if {"shares", "also_flat"} & given.keys() and config["oversampling"] is not None:
        raise InputError("shares and also_flat would be ignored: they are for oversampling=null")
    _choose_solvers(config)
    for key in for_solvers:
        _set_solver_option(config, key, _parsed(given[key]).value())
    if "target" in given and "data" in config:
        raise InputError("target would be ignored: real data has no exact answer to reach")
    if config["scheduler"] and config["parallel"] != "dask":
        raise InputError("scheduler would be ignored without parallel=dask")
    if config["scheduler"] and "jobs" in given:
        raise InputError("jobs would be ignored: the scheduler's cluster decides the workers")
    step_rule = {"step_times_ratio", "step_limit"} & given.keys()
    if step_rule and config["solver"].get("asvt", {"step": 1})["step"] is not None:
        raise InputError(
            f"{step_rule.pop()} would be ignored: it sets asvt's step where that is null"
        )
    return config
