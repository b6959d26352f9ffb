"""A config as a run's folder holds it: fit to publish, and enough to run again.

The value of an environment variable is stored as `${oc.env:NAME}`. An absolute path is stored as
`${path:RELATIVE#ID}`, relative to the run's folder. Under that ID the user's own cache keeps the
whole path, for when the folder has been moved.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness.redaction import ABSOLUTE_PATH, hide_values, referred_values, secret_values
from asvt_bench.runs.settings import Settings
from asvt_bench.validation import checks_of

ENVIRONMENT = "environment"
"""The config's key for the names of the variables that it refers to."""
_PLACEHOLDER = re.compile(r"\$\{oc\.env:(?P<name>\w+)\}|\$\{path:(?P<path>.*?)#(?P<id>\w{12})\}")
_FREE_SETTINGS = ("solver", "problem", "scheduler")


def _map_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def without_closures(value: Any) -> Any:
    """A function that was given in Python cannot be stored, so True stands for it."""
    if isinstance(value, dict):
        stored = {key: without_closures(item) for key, item in value.items()}
        return stored | {"closure": True} if "closure" in value else stored
    return [without_closures(item) for item in value] if isinstance(value, list) else value


def _cache_file(path_id: str) -> Path:
    return user_cache_path("asvt-bench") / "paths" / path_id


class _Hider:
    """Replaces the paths and the variables' values in the texts of one run's config."""

    def __init__(self, folder: Path, variables: list[str]) -> None:
        self._starts = folder.resolve(), Path.cwd()
        self._variables, self._secrets = variables, secret_values()

    def hide_values(self, text: str) -> str:
        return hide_values(text, self._secrets | referred_values(self._variables, text))

    def _relative(self, path: str) -> str | None:
        """From the run's folder or the working one, unless that says too much."""
        for start in self._starts:
            with suppress(ValueError):  # they are on different drives
                shared = Path(os.path.commonpath([path, start]))
                relative = os.path.relpath(path, start)
                is_whole = str(shared) == start.anchor
                names_the_user = _is_at_home(Path(path)) and not _is_at_home(shared)
                if not (is_whole or names_the_user) and self.hide_values(relative) == relative:
                    return relative
        return None

    def hide_path(self, path: str) -> str:
        path_id = hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
        with suppress(OSError):
            _cache_file(path_id).parent.mkdir(parents=True, exist_ok=True)
            _cache_file(path_id).write_bytes(os.fsencode(path))
        name = Path(path).name
        last_part = name if self.hide_values(name) == name else "_"
        return f"${{path:{self._relative(path) or last_part}#{path_id}}}"

    def hide_text(self, text: str) -> str:
        without_values = self.hide_values(text)
        if not ABSOLUTE_PATH.search(without_values) and not os.path.isabs(without_values):
            return without_values  # any path in it was a variable's value, or began with one
        if os.path.isabs(text):
            return self.hide_path(text)
        return self.hide_values(ABSOLUTE_PATH.sub(lambda found: self.hide_path(found[0]), text))

    def hide_label(self, text: str) -> str:
        """A swept value is only shown, so a relative path serves for it."""
        relative = self._relative(text) if os.path.isabs(text) else None
        return relative or self.hide_text(text)

    def hide_in_plugins(self, plugins: Config) -> Config:
        stored = {name: dict(described) for name, described in plugins.items()}
        for described in stored.values():
            for key in described.keys() & {"options", "needs", "interpreter"}:
                described[key] = _map_texts(described[key], self.hide_text)
            for key in described.keys() & {"folder", "origin"}:
                if os.path.isabs(described[key]):
                    described[key] = self.hide_path(described[key])
        return stored


def _is_at_home(path: Path) -> bool:
    return path.is_relative_to(Path.home())


def _holds_any_text(dotted_key: str) -> bool:
    """Most of our settings hold only numbers and names, which a stored run needs as they are."""
    key = dotted_key.partition(".")[0]
    return key in _FREE_SETTINGS or key not in (*checks_of(Settings), "experiment", ENVIRONMENT)


def _hide_in_config(config: Config, hider: _Hider) -> Config:
    stored = dict(config)
    for key, value in config.items():
        if key == "points":
            stored[key] = [_hide_in_config(point, hider) for point in value]
        elif key == "functions":
            stored[key] = hider.hide_in_plugins(value)
        elif key == "plugins":
            stored[key] = {kind: hider.hide_in_plugins(each) for kind, each in value.items()}
        elif key == "name":
            stored[key] = hider.hide_values(value)
        elif key == "out":
            stored[key] = None
        elif key in ("sweep", "swept") and value:
            free = {name: values for name, values in value.items() if _holds_any_text(name)}
            stored[key] = value | _map_texts(free, hider.hide_label)
        elif _holds_any_text(key):
            stored[key] = _map_texts(value, hider.hide_text)
    return stored


def referred_variables(config: Config) -> list[str]:
    parts = [config, *config.get("points", [])]
    return sorted({name for part in parts for name in part.get(ENVIRONMENT, [])})


def to_portable(config: Config, folder: Path) -> Config:
    return _hide_in_config(without_closures(config), _Hider(folder, referred_variables(config)))


def stored_name(config: Config) -> str:
    """The run's name, as its folder holds it."""
    hider = _Hider(Path(), referred_variables(config))
    return hider.hide_values(config.get("name", "multirun"))


def _places(match: re.Match[str], folder: Path) -> Iterator[Path]:
    """Where a stored path may lead, the likeliest first."""
    remembered = []
    with suppress(OSError):
        remembered = [Path(os.fsdecode(_cache_file(match["id"]).read_bytes()))]
    is_bare_name = Path(match["path"]).name == match["path"]
    relative = [Path(os.path.normpath(start / match["path"])) for start in (folder, Path.cwd())]
    yield from (remembered + relative) if is_bare_name else (relative + remembered)


def _fill_in(text: str, folder: Path, is_right: Callable[[Path], bool] = Path.exists) -> str:
    def value_of(match: re.Match[str]) -> str:
        if match["name"] is None:
            places = list(_places(match, folder))
            return str(next(filter(is_right, places), places[-1]))
        if match["name"] not in os.environ:
            raise InputError(f"the run in {folder} used the variable {match['name']}: set it")
        return os.environ[match["name"]]

    return _PLACEHOLDER.sub(value_of, text)


def _holds_code(described: dict[str, Any], place: Path) -> bool:
    if "file" in described:
        return (place / described["file"]).exists()
    package = described["function"].partition(".")[0]
    return (place / package).is_dir() or any(place.glob(f"{package}.*"))


def from_portable(point: Config, folder: Path) -> Config:
    """The config of a run, or of one point of a sweep, with its paths and variables filled in."""
    folder = folder.resolve()
    restored = _map_texts(point, partial(_fill_in, folder=folder))
    stored_groups = point["functions"], *point["plugins"].values()
    restored_groups = restored["functions"], *restored["plugins"].values()
    for stored, plugins in zip(stored_groups, restored_groups, strict=True):
        for name, described in stored.items():
            if "folder" in described:  # a path such as ".." leads somewhere from any folder
                holds_it = partial(_holds_code, described)
                place = _fill_in(described["folder"], folder, holds_it)
                if holds_it(Path(place)):
                    plugins[name]["folder"] = place
    return restored
