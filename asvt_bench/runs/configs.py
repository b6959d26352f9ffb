"""Checks what a user has asked for, and turns it into the config that an experiment takes.

A config is a dict of plain values. It holds the experiment's keys, with every interpolation
replaced and every plug-in reduced to its name, and these further keys:

    functions     by name, the description of each solver that is not simply a built-in one
    plugins       by kind ("problem", "metric" or "data") and name, the other plug-ins' descriptions
    changed       by solver, the options that the user has set
    labels        by solver, the text that it is shown under, where the user has given one
    environment   the environment variables that the settings refer to, if there are any
"""

import re

from asvt_bench.errors import InputError, unknown
from asvt_bench.experiments import load_experiment
from asvt_bench.experiments.common import Config
from asvt_bench.runs import choosing
from asvt_bench.runs.portable import note_referred_variables
from asvt_bench.runs.request import Request, resolve_interpolations
from asvt_bench.runs.settings import Settings
from asvt_bench.system.memory import require_peak_memory
from asvt_bench.validation import as_list, checks_of

_INTERPOLATED_KEY = re.compile(r"\$\{\s*(\w+)")
_STEP_BUDGET_KEYS = ("budget", "dense_cost")  # a board limits time, and counts no steps


def build_point_config(request: Request) -> Config:
    """Check the settings of one run, or of one point of a sweep, and return its config."""
    config = dict(resolve_interpolations(request.raw, request.raw))
    _check_keys(request, config)
    changed_keys = {key for key, value in config.items() if value != request.defaults.get(key)}
    user_keys = request.explicit | changed_keys
    _refuse_ignored_keys(config, user_keys)
    note_referred_variables(config, request.raw)

    experiment = load_experiment(config["kind"])
    if hasattr(experiment, "prepare"):
        experiment.prepare(config, request.explicit, request.folders)
    if "memory" in as_list(config["show"]):
        if "data" in config:
            raise InputError("memory is measured only on problems that are drawn, not on real data")
        require_peak_memory()
        config["measures_memory"] = True
    config["plugins"] = {}
    choosing.choose_solvers(request, config, user_keys)
    choosing.choose_metrics(request, config)
    if "family" in request.defaults:
        choosing.choose_families(request, config, user_keys)
    if "data" in request.defaults and config["data"] is not None:
        choosing.choose_data(request, config)

    if hasattr(experiment, "settle"):
        experiment.settle(config, user_keys)
    return config


def _check_keys(request: Request, config: Config) -> None:
    """Check each key's value, and refuse a key that the experiment does not have.

    A key of the user's own is welcome if an interpolation refers to it.
    """
    checks = checks_of(Settings)
    experiment_keys = request.defaults.keys()
    is_board = "time_units" in experiment_keys
    referred_keys = set(_INTERPOLATED_KEY.findall(repr([request.raw, request.hydra])))
    for key, value in config.items():
        with request.naming_file_in_errors(key):
            if key in experiment_keys and key not in checks:
                raise InputError(f"add the key {key} to Settings in asvt_bench/runs/settings.py")
            if key in experiment_keys:
                checks[key](key, value)
            elif is_board and key in _STEP_BUDGET_KEYS:
                raise InputError(f"the boards take no {key}: set time_units or time_limit")
            elif key in referred_keys:
                continue
            elif key in checks:
                raise InputError(
                    f"the {config['name']} experiment would ignore {key}; "
                    f"its keys are {', '.join(sorted(experiment_keys - {'kind', 'name'}))}"
                )
            else:
                raise unknown("key", key, [*experiment_keys, "experiment"])
    if not re.fullmatch(r"[\w.-]+", config["name"]):
        raise InputError(f"name must be a plain word, as it names a folder, not {config['name']!r}")


def _refuse_ignored_keys(config: Config, user_keys: set[str]) -> None:
    """Refuse a key that the experiment has, but that the other settings leave without effect."""
    if "data" in config:
        for key in ("target", "extra_rank"):
            if key in user_keys:
                raise InputError(
                    f"{key} would be ignored: real data has no exact answer or true rank"
                )
        if config["tune"]:
            raise InputError(
                "tune is refused on real data: it would see the entries that are scored"
            )
    if "tune_trials" in user_keys and not config["tune"]:
        raise InputError("tune_trials would be ignored without tune")
    if config["problem"] and "family" not in config:
        raise InputError(f"problem would be ignored: {config['name']} takes no family")
    if config["scheduler"] and config["parallel"] != "dask":
        raise InputError("scheduler would be ignored without parallel=dask")
    if config["scheduler"] and "jobs" in user_keys:
        raise InputError("jobs would be ignored: the scheduler's cluster decides the workers")
