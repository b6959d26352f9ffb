"""Parses the command's `key=value` words into Hydra's overrides.

We accept more than Hydra's grammar does: paths need no quotes, a key needs no `+` to be added, and
`glob(...)` also matches the names of solvers and families.
"""

import math
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException

from asvt_bench.errors import InputError, unknown
from asvt_bench.plugins.descriptions import find_named_plugins
from asvt_bench.problems.families import FAMILIES
from asvt_bench.runs.request import as_input_errors
from asvt_bench.solvers.registry import SOLVERS

MOST_JOBS = 1000  # of a multirun, each of which is composed before any runs
PLUGIN_KEYS = ("solvers", "also", "family", "metrics", "data")
"""The keys whose values may be a user's files or functions."""
_PATH_KEYS = ("published", "out", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_ALIASES = {"solver": "solvers"}
# What a word without "=" may be a misspelling of.
_COMMANDS = ("complete", "compare", "redraw", "report", "rerun", "--multirun", "--cfg", "--help")
# An unquoted item that ends in a file's extension, alone or in a list.
_FILE_IN_LIST = re.compile(
    r"""(?P<before>^\[?\s*|,\s*)(?P<path>[^\s'"[{,][^,]*?\.[A-Za-z]\w+)(?=\s*(,|\]?$))"""
)


def quote_path(path: str) -> str:
    """Quote a path for Hydra, whose grammar takes few characters outside quotes."""
    return "'" + path.replace("'", "\\'") + "'"


def list_config_files(group: str, loader: ConfigLoaderImpl) -> list[str]:
    """List the names of the YAML files in a config group, such as "experiment"."""
    # The loader's own method would copy its whole repository at each call.
    return loader.repository.get_group_options(group)


def is_hydra_key(key: str, loader: ConfigLoaderImpl) -> bool:
    """Tell whether the key chooses a config file or sets Hydra itself, and so is no setting."""
    chooses_file = key != "solver" and bool(list_config_files(key, loader))
    return chooses_file or key.startswith(("hydra.", "hydra/"))


def _quote_paths(key: str, value: str) -> str:
    """Quote a label, a title or a path, and the paths in the value of a key that takes plug-ins."""
    is_bare_text = value != "null" and not value.startswith(("'", '"'))
    is_free_text = key in _PATH_KEYS or key == "title" or re.fullmatch(r"solver\..+\.label", key)
    if is_free_text and is_bare_text:
        return quote_path(value)
    if key.removeprefix("sweep.") in PLUGIN_KEYS and "${" not in value:
        return _FILE_IN_LIST.sub(lambda match: match["before"] + quote_path(match["path"]), value)
    return value


def _list_choices(key: str, loader: ConfigLoaderImpl, folders: Sequence[Path]) -> list[str]:
    """List the names that a glob for this key may match."""
    if key in ("solvers", "also"):
        return [*SOLVERS, *find_named_plugins("solver", folders)]
    if key == "family":
        return [*FAMILIES, *find_named_plugins("problem", folders)]
    return list_config_files(key, loader)


def parse_word(word: str, loader: ConfigLoaderImpl, folders: Sequence[Path]) -> Override:
    """Parse one word of the command. `folders` are those that hold the user's named plug-ins."""
    key, equals, value = word.partition("=")
    if not equals and not word.startswith("~"):
        raise InputError(f"{unknown('command', word, _COMMANDS)}, or write key=value")
    key = _ALIASES.get(key, key)
    bare_key = key.lstrip("+")
    if equals:
        value = _quote_paths(bare_key, value)
    if bare_key == "experiment":
        key = bare_key
    elif not is_hydra_key(key.lstrip("+~"), loader):
        if key.startswith("~"):
            raise InputError(f"{word!r} would remove a setting: give it a value instead")
        key = "++" + bare_key  # Hydra then takes any key, and our own check says which exist

    parser = OverridesParser.create(loader)
    try:
        override = parser.parse_override(key + equals + value)
    except HydraException:
        raise InputError(f"cannot read {word!r}: write key=value or 'key=[a,b]'") from None
    glob = override.value()
    if not isinstance(glob, Glob):
        return override
    matches = glob.filter(_list_choices(bare_key, loader, folders))
    if not matches:
        raise InputError(f"{word!r} matches nothing")
    return parser.parse_override(f"{key}={','.join(matches)}")


def to_words(overrides: Sequence[Override]) -> list[str]:
    """Spell overrides as the words that Hydra composes a config from."""
    return [str(override.input_line) for override in overrides]


def read_assignments(words: Sequence[str]) -> dict[str, str]:
    """Split each `key=value`, and return the values as text, by key."""
    assignments = {}
    for word in words:
        key, _, value = word.lstrip("+").partition("=")
        assignments[key] = value
    return assignments


def split_off_hydra(overrides: Sequence[Override]) -> tuple[list[Override], list[str]]:
    """Return the overrides of the experiment, and apart from them the words for Hydra itself."""
    for_experiment = [override for override in overrides if not override.is_hydra_override()]
    for_hydra = [override for override in overrides if override.is_hydra_override()]
    return for_experiment, to_words(for_hydra)


def list_combinations(overrides: Sequence[Override]) -> list[list[str]]:
    """List the words of each combination of the overrides' values, such as `rank=1,2` has two of.

    Of two overrides of one key, the later holds.
    """
    latest = {override.get_key_element(): override for override in overrides}
    counts = [
        len(list(islice(override.sweep_iterator(), MOST_JOBS + 1)))  # a range may be vast
        for override in latest.values()
        if override.is_discrete_sweep()
    ]
    if math.prod(counts) > MOST_JOBS:
        raise InputError(f"a multirun may have {MOST_JOBS:,} jobs: use trials or sweep for more")
    if 0 in counts:
        raise InputError("a key of the multirun has no value")
    with as_input_errors():
        batches = BasicSweeper.split_arguments(list(overrides), max_batch_size=None)
    return batches[0]


def refuse_several_values(overrides: Sequence[Override]) -> None:
    """Refuse a word such as `rank=1,2`, which has a meaning only in a multirun."""
    for override in overrides:
        if override.is_sweep_override() and not override.is_hydra_override():
            raise InputError(
                f"{str(override.input_line).lstrip('+')!r} has several values: "
                "write [a,b] for a list, or add --multirun"
            )
