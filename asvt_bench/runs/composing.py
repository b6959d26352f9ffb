"""Composes a config with Hydra, from the command's words or from Python's keywords.

Not through `@hydra.main`, which reads `sys.argv`, answers bad input with a traceback and status 1,
and cannot run inside a user's own Hydra application.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.experiments import MODULES
from asvt_bench.experiments.common import Config
from asvt_bench.plugins.closures import Closure
from asvt_bench.plugins.descriptions import YAML, named_files
from asvt_bench.problems.families import FAMILIES
from asvt_bench.runs.configs import Request, assigned, flattened
from asvt_bench.runs.settings import MOST_POINTS
from asvt_bench.solvers.registry import SOLVERS

_COMMANDS = ("complete", "compare", "redraw", "report", "rerun", "--multirun", "--cfg", "--help")
_ALIASES = {"solver": "solvers"}
_FOLDER_KEYS = ("out", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_PLUGIN_KEYS = ("solvers", "also", "family", "metrics", "data")
_PATH = re.compile(r"""(^\[?\s*|,\s*)([^\s'"[{,][^,]*?\.[A-Za-z]\w+)(?=\s*(,|\]?$))""")


def quoted(path: str) -> str:
    """A path may hold any character, and Hydra's grammar takes few."""
    return "'" + path.replace("'", "\\'") + "'"


@dataclass(frozen=True)
class Composition:
    """One job as Hydra has composed it, before any check of its values."""

    cfg: DictConfig
    request: Request
    given: set[str]
    """The keys that the command or the call has set, Hydra's own too."""

    def written(self, key: str) -> Any:
        """`out` or a dotted key of Hydra's, with its interpolations."""
        if key == "out":
            return self.request.raw["out"]
        parent, _, last = key.rpartition(".")
        section: Any = OmegaConf.to_container(OmegaConf.select(self.cfg, parent))
        return section[last]

    def is_set(self, key: str) -> bool:
        return self.written(key) not in (None, "")


class Composer:
    def __init__(self, config_dir: str | Path | None = None) -> None:
        version.setbase("1.3")
        path = create_config_search_path("pkg://asvt_bench.conf")
        self.folders: list[Path] = []
        """Where a plug-in's path may start, besides the working folder."""
        if config_dir is not None:
            if not (folder := Path(config_dir).expanduser().resolve()).is_dir():
                raise InputError(f"the config folder {config_dir} does not exist")
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
            self.folders = [folder, folder / "experiment"]
        self._resolver_cache: dict[str, Any] = defaultdict(dict)
        self.hydra = Hydra("asvt-bench", ConfigLoaderImpl(path))

    def _is_hydras(self, key: str) -> bool:
        """Whether it chooses a config file, or sets Hydra itself."""
        is_group = key != "solver" and self.hydra.config_loader.get_group_options(key)
        return bool(is_group) or key.startswith(("hydra.", "hydra/"))

    def parsed(self, word: str) -> Override:
        """Any key of ours is set by force, since the schema says which exist."""
        key, equals, value = word.partition("=")
        if not equals and not word.startswith("~"):
            raise InputError(f"{unknown('command', word, _COMMANDS)}, or write key=value")
        key = _ALIASES.get(key, key)
        is_bare_text = equals and value != "null" and not value.startswith(("'", '"'))
        if key.lstrip("+") in _FOLDER_KEYS and is_bare_text:
            value = quoted(value)
        if key.lstrip("+").removeprefix("sweep.") in _PLUGIN_KEYS and "${" not in value:
            value = _PATH.sub(lambda found: found[1] + quoted(found[2]), value)
        if not self._is_hydras(key.lstrip("+~")):
            if key.startswith("~"):
                raise InputError(f"{word!r} would remove a setting: give it a value instead")
            key = "++" + key.lstrip("+")
        elif key.lstrip("+") == "experiment":
            key = "experiment"
        parser = OverridesParser.create(self.hydra.config_loader)
        try:
            override = parser.parse_override(key + equals + value)
        except HydraException:
            raise InputError(f"cannot read {word!r}: write key=value or 'key=[a,b]'") from None
        if isinstance(glob := override.value(), Glob):
            return parser.parse_override(f"{key}={','.join(self._matches(word, key, glob))}")
        return override

    def _matches(self, word: str, key: str, glob: Glob) -> list[str]:
        """Hydra's globs are for config groups, and we also have them for names."""
        solvers = [*SOLVERS, *named_files("solver", self.folders)]
        families = [*FAMILIES, *named_files("problem", self.folders)]
        names = {"++solvers": solvers, "++also": solvers, "++family": families}.get(key)
        every = names or self.hydra.config_loader.get_group_options(key.lstrip("+"))
        if not (found := glob.filter(every)):
            raise InputError(f"{word!r} matches nothing")
        return found

    def _experiment_file(self, name: str) -> Path | None:
        """Of a user's own."""
        one_of("experiment", name, self.hydra.config_loader.get_group_options("experiment"))
        files = [folder / f"{name}.yaml" for folder in self.folders[1:]]
        if (file := next(filter(Path.exists, files), None)) and name in MODULES:
            raise InputError(f"{file} has the name of a built-in experiment: rename it")
        return file

    def composed(self, words: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        return self.hydra.compose_config("config", list(words), mode)

    def show_info(self, topic: str, words: list[str]) -> None:
        """Hydra prints it through the root logger, and would leave that changed."""
        root = logging.getLogger()
        level, handlers = root.level, root.handlers[:]
        try:
            self.hydra.show_info(topic, "config", words)
        finally:
            root.setLevel(level)
            root.handlers[:] = handlers

    def compose(
        self, words: Sequence[str], keys: Mapping[str, Any] | None = None, number: int = 0
    ) -> Composition:
        """`words` are overrides as `parsed` spells them, and `keys` more of them as values."""
        given = dict(word.lstrip("+").partition("=")[::2] for word in words)
        name = given.get("experiment", "single")
        file = self._experiment_file(name)
        with plain_errors(file):
            cfg = self.composed(words)
        cfg.hydra.job.num = cfg.hydra.job.id = number
        # It is made of the overrides, to which `parsed` has added the force.
        job: Any = OmegaConf.to_container(cfg.hydra.job)
        cfg.hydra.job.override_dirname = job["override_dirname"].replace("++", "")
        raw: Any = OmegaConf.to_container(cfg)
        del raw["hydra"]
        if raw.get("kind") not in MODULES or "experiment" in raw:
            raise InputError(
                f"{file} must start with the line '# @package _global_', and build on one of "
                "our experiments, as with 'defaults: [single, _self_]'"
            )
        for key, value in (keys or {}).items():
            raw = assigned(raw, key, value)
        explicit = {key for key in given if not self._is_hydras(key)} | set(keys or ())
        raw["name"] = raw["name"] or name
        hydra = OmegaConf.to_container(cfg.hydra)
        request = Request(raw, defaults_of(raw["kind"]), explicit, self.folders, file, hydra)
        return Composition(cfg, request, explicit | given.keys())

    def resolve(self, job: Composition, key: str) -> Any:
        """A dotted key's value. `${now:...}` is the same time in every job, as in Hydra."""
        whole = job.request.raw | {"hydra": job.request.hydra}
        root = OmegaConf.create(whole, flags={"allow_objects": True})
        OmegaConf.set_cache(root, self._resolver_cache)
        with plain_errors(job.request.file):
            value = OmegaConf.select(root, key, throw_on_missing=True)
        self._resolver_cache = OmegaConf.get_cache(root)
        if value is not None and not isinstance(value, str | int | float):
            raise InputError(f"{key} must be text, not {value!r}")
        return value


@contextmanager
def plain_errors(file: Path | None = None) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        lines = str(error).splitlines() or str(error.__cause__).splitlines()
        cause = " ".join(" ".join(lines if isinstance(error, YAMLError) else lines[:1]).split())
        raise InputError(f"{file}: {cause}" if file else cause) from None


@cache
def defaults_of(kind: str) -> Config:
    raw: Any = OmegaConf.to_container(Composer().composed([f"experiment={kind}"]))
    return {key: value for key, value in raw.items() if key != "hydra"}


def _same(data: Any) -> Any:
    return data


def _closure(function: Any, names: Counter[str]) -> Closure:
    closure = Closure(function)
    closure.number = names[closure.name]
    names[closure.name] += 1
    return closure


def _plain(key: str, value: Any, names: Counter[str]) -> Any:
    """As YAML would hold it, but for functions and data. `names` counts the functions so far."""
    last = key.removeprefix("sweep.")
    if callable(value) and last.partition(".")[0] in _PLUGIN_KEYS and ".options" not in key:
        return _closure(value, names)
    if last == "data" and hasattr(value, "shape"):
        return {"function": _closure(partial(_same, value), names), "name": "data"}
    if isinstance(value, Mapping):
        return {name: _plain(f"{key}.{name}", item, names) for name, item in value.items()}
    if key.startswith("sweep.") and isinstance(value, range) and len(value) > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, and {key} has {len(value):,}")
    if isinstance(value, np.ndarray | np.generic):
        return _plain(key, value.tolist(), names)
    if isinstance(value, list | tuple | range) or OmegaConf.is_list(value):
        return [_plain(key, item, names) for item in value]
    if value is None or isinstance(value, str | int | float | Path):
        return str(value) if isinstance(value, str | Path) else value
    raise InputError(f"{key} cannot be a {type(value).__name__}: bind it in a closure")


def from_python(experiment: str | Path, keys: Mapping[str, Any]) -> tuple[Composer, Composition]:
    keys, file = dict(keys), Path(experiment)
    folder = keys.pop("config_dir", None)
    if file.suffix in YAML:
        if file.parent.name != "experiment" or not file.is_file():
            raise InputError(f"{file} must be a file in a folder that is called experiment")
        folder, experiment = file.parent.parent, file.stem
    if not isinstance(keys.get("solver", {}), Mapping):
        keys["solvers"] = keys.pop("solver")
    names: Counter[str] = Counter()
    keys = {key: _plain(key, value, names) for key, value in keys.items()}
    composer = Composer(folder)
    return composer, composer.compose([f"experiment={experiment}"], flattened(keys))
