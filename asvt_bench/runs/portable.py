"""Converts a config to the form that a run's folder holds: fit to publish, and enough to rerun.

The value of an environment variable is stored as `${oc.env:NAME}`. An absolute path is stored as
`${path:RELATIVE#ID}`, relative to the run's folder. Under that ID the user's own cache keeps the
whole path, for when the folder has been moved.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness.redaction import (
    ABSOLUTE_PATH,
    find_referred_values,
    find_secret_values,
    hide_values,
)
from asvt_bench.runs.settings import Settings
from asvt_bench.validation import checks_of

_ENVIRONMENT = "environment"  # the config's key for the names of the variables that it refers to
_PATH_ID_DIGITS = 12
_VARIABLE_REFERENCE = re.compile(r"""oc\.env:[\s'"\\]*(\w+)""")
_PLACEHOLDER = re.compile(
    r"\$\{oc\.env:(?P<variable>\w+)\}"
    rf"|\$\{{path:(?P<path>.*?)#(?P<id>\w{{{_PATH_ID_DIGITS}}})\}}"
)
_FREE_TEXT_SETTINGS = ("solver", "problem", "scheduler", "published", "title")


def note_referred_variables(config: Config, unresolved: Any) -> None:
    """Note in the config which environment variables a value's interpolations refer to."""
    names = _VARIABLE_REFERENCE.findall(repr(unresolved))
    if names:
        config[_ENVIRONMENT] = sorted({*config.get(_ENVIRONMENT, []), *names})


def list_referred_variables(config: Config) -> list[str]:
    """List the variables that the config refers to, whose values its folder must not hold."""
    parts = [config, *config.get("points", [])]
    return sorted({name for part in parts for name in part.get(_ENVIRONMENT, [])})


def drop_closures(value: Any) -> Any:
    """Return a copy with True for each function given in Python, which YAML cannot hold."""
    if isinstance(value, list):
        return [drop_closures(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {key: True if key == "closure" else drop_closures(item) for key, item in value.items()}


def _map_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of nested dicts and lists, with `change` applied to each string value."""
    if isinstance(value, dict):
        return {key: _map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _locate_cached_path(path_id: str) -> Path:
    """Return the file in the user's cache that holds the whole path with this ID."""
    return user_cache_path("asvt-bench") / "paths" / path_id


# Storing a config


def to_portable(config: Config, folder: Path) -> Config:
    """Convert a config to the form that is stored in `folder`."""
    return _Redactor(folder, list_referred_variables(config)).hide_in_config(drop_closures(config))


def redact_run_name(config: Config) -> str:
    """Return the run's name as its folder holds it."""
    redactor = _Redactor(Path(), list_referred_variables(config))
    return redactor.hide_variables(config.get("name", "multirun"))


def _may_hold_free_text(dotted_key: str) -> bool:
    """Tell whether a key's value might contain a path or a secret.

    Most of our settings hold only numbers and names, which a stored run needs as they are. A key of
    the user's own may hold anything.
    """
    key = dotted_key.partition(".")[0]
    is_our_key = key in checks_of(Settings) or key in ("experiment", _ENVIRONMENT)
    return key in _FREE_TEXT_SETTINGS or not is_our_key


class _Redactor:
    """Puts placeholders for the paths and the variables' values in one run's config."""

    def __init__(self, folder: Path, variables: list[str]) -> None:
        self._start_folders = [folder.resolve(), Path.cwd()]
        self._variables = variables
        self._secrets = find_secret_values()

    def hide_in_config(self, config: Config) -> Config:
        stored = dict(config)
        for key, value in config.items():
            if key == "points":
                stored[key] = [self.hide_in_config(point) for point in value]
            elif key == "functions":
                stored[key] = self._hide_in_plugins(value)
            elif key == "plugins":
                stored[key] = {kind: self._hide_in_plugins(group) for kind, group in value.items()}
            elif key == "name":
                stored[key] = self.hide_variables(value)
            elif key == "out":
                stored[key] = None
            elif key in ("sweep", "swept") and value:
                free = {name: labels for name, labels in value.items() if _may_hold_free_text(name)}
                stored[key] = value | _map_texts(free, self._hide_in_label)
            elif _may_hold_free_text(key):
                stored[key] = _map_texts(value, self._hide_in_text)
        return stored

    def hide_variables(self, text: str) -> str:
        """Replace the values of secret variables, and of those that the config refers to."""
        return hide_values(text, self._secrets | find_referred_values(self._variables, text))

    def _hide_in_plugins(self, descriptions: Config) -> Config:
        stored = {name: dict(description) for name, description in descriptions.items()}
        for description in stored.values():
            for key in description.keys() & {"options", "needs", "interpreter"}:
                description[key] = _map_texts(description[key], self._hide_in_text)
            for key in description.keys() & {"folder", "origin"}:
                if os.path.isabs(description[key]):
                    description[key] = self._hide_path(description[key])
        return stored

    def _hide_in_text(self, text: str) -> str:
        """Replace both the absolute paths and the variables' values in a text."""
        without_values = self.hide_variables(text)
        if not ABSOLUTE_PATH.search(without_values) and not os.path.isabs(without_values):
            return without_values  # any path in it was a variable's value, or began with one
        if os.path.isabs(text):
            return self._hide_path(text)
        without_paths = ABSOLUTE_PATH.sub(lambda match: self._hide_path(match[0]), text)
        return self.hide_variables(without_paths)

    def _hide_in_label(self, text: str) -> str:
        """Redact a swept value. It is only shown, so a plain relative path serves for it."""
        if os.path.isabs(text):
            relative = self._make_relative(text)
            if relative is not None:
                return relative
        return self._hide_in_text(text)

    def _hide_path(self, path: str) -> str:
        """Return the placeholder of an absolute path, and keep the path in the user's cache."""
        path_id = hashlib.sha256(os.fsencode(path)).hexdigest()[:_PATH_ID_DIGITS]
        with suppress(OSError):
            cache_file = _locate_cached_path(path_id)
            cache_file.parent.mkdir(parents=True, exist_ok=True)
            cache_file.write_bytes(os.fsencode(path))
        shown = self._make_relative(path)
        if shown is None:
            name = Path(path).name
            shown = name if self.hide_variables(name) == name else "_"
        return f"${{path:{shown}#{path_id}}}"

    def _make_relative(self, path: str) -> str | None:
        """Make a path relative to the run's folder or the working one, unless it tells too much."""
        for start in self._start_folders:
            with suppress(ValueError):  # they are on different drives
                ancestor = Path(os.path.commonpath([path, start]))
                relative = os.path.relpath(path, start)
                home = Path.home()
                spells_whole_path = str(ancestor) == start.anchor
                names_user = Path(path).is_relative_to(home) and not ancestor.is_relative_to(home)
                holds_secret = self.hide_variables(relative) != relative
                says_too_much = spells_whole_path or names_user or holds_secret
                if not says_too_much:
                    return relative
        return None


# Restoring a config


def from_portable(point: Config, folder: Path) -> Config:
    """Fill in the paths and variables in the config of a run, or a point, stored in `folder`."""
    folder = folder.resolve()
    restored = _map_texts(point, partial(_fill_placeholders, folder=folder))
    _repoint_plugin_folders(point["functions"], restored["functions"], folder)
    for kind, descriptions in point["plugins"].items():
        _repoint_plugin_folders(descriptions, restored["plugins"][kind], folder)
    return restored


def _repoint_plugin_folders(stored: Config, restored: Config, folder: Path) -> None:
    """Point each restored plug-in's `folder` to a place that holds its code, if there is one.

    That the place exists is not enough, since a path such as ".." leads somewhere from any folder.
    """
    for name, description in stored.items():
        if "folder" in description:
            holds_code = partial(_holds_code, description)
            place = _fill_placeholders(description["folder"], folder, holds_code)
            if holds_code(Path(place)):
                restored[name]["folder"] = place


def _holds_code(description: dict[str, Any], place: Path) -> bool:
    """Tell whether a folder holds the file, module or package of this plug-in."""
    if "file" in description:
        return (place / description["file"]).exists()
    package = description["function"].partition(".")[0]
    return (place / package).is_dir() or any(place.glob(f"{package}.*"))


def _list_places(stored_path: str, path_id: str, folder: Path) -> list[Path]:
    """List where a stored path may lead, the likeliest first."""
    cached = []
    with suppress(OSError):
        cached = [Path(os.fsdecode(_locate_cached_path(path_id).read_bytes()))]
    relative = [Path(os.path.normpath(start / stored_path)) for start in (folder, Path.cwd())]
    is_bare_name = Path(stored_path).name == stored_path
    return cached + relative if is_bare_name else relative + cached


def _fill_placeholders(
    text: str, folder: Path, is_right_place: Callable[[Path], bool] = Path.exists
) -> str:
    """Replace each placeholder. A path becomes the first right place, or else the last tried."""

    def fill(match: re.Match[str]) -> str:
        variable = match["variable"]
        if variable is not None:
            if variable not in os.environ:
                raise InputError(f"the run in {folder} used the variable {variable}: set it")
            return os.environ[variable]
        places = _list_places(match["path"], match["id"], folder)
        for place in places:
            if is_right_place(place):
                return str(place)
        return str(places[-1])

    return _PLACEHOLDER.sub(fill, text)
