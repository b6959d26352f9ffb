"""Composes a job's settings with Hydra, from conf/, a user's folder and the command or call.

We do not use `@hydra.main`, which reads `sys.argv`, answers bad input with a traceback and status
1, and cannot run inside a user's own Hydra application.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import MODULES
from asvt_bench.experiments.common import Config
from asvt_bench.plugins.descriptions import YAML_SUFFIXES
from asvt_bench.runs.overrides import (
    is_hydra_key,
    list_combinations,
    list_config_files,
    parse_word,
    read_assignments,
    split_off_hydra,
)
from asvt_bench.runs.python_keys import convert_keywords
from asvt_bench.runs.request import Request, as_input_errors, set_dotted_key

ROOT_CONFIG = "config"  # Hydra's name for conf/config.yaml
DEFAULT_EXPERIMENT = "single"


@dataclass(frozen=True)
class Job:
    """One run as Hydra has composed it, before any check of its values."""

    cfg: DictConfig
    """The composed config as Hydra's own functions take it."""
    request: Request
    """The same settings as plain values, which is how our checks take them."""
    overridden_keys: set[str]
    """The dotted keys that the command or the call has set, Hydra's own too."""

    @property
    def asks_for_multirun(self) -> bool:
        return self.cfg.hydra.mode is RunMode.MULTIRUN

    def read_unresolved(self, key: str) -> Any:
        """Return the value of `out` or of a dotted key of Hydra's, with its interpolations."""
        if key == "out":
            return self.request.raw["out"]
        parent, _, last = key.rpartition(".")
        section: Any = OmegaConf.to_container(OmegaConf.select(self.cfg, parent))
        return section[last]

    def is_set(self, key: str) -> bool:
        """Tell whether `out` or a dotted key of Hydra's has a value, from a file or the command."""
        return self.read_unresolved(key) not in (None, "")


class Composer:
    """Composes jobs from the files in conf/, and from those in the user's `config_dir`."""

    def __init__(self, config_dir: str | Path | None = None) -> None:
        version.setbase("1.3")
        search_path = create_config_search_path("pkg://asvt_bench.conf")
        self._experiment_folder: Path | None = None
        self._plugin_folders: list[Path] = []
        if config_dir is not None:
            folder = Path(config_dir).expanduser().resolve()
            if not folder.is_dir():
                raise InputError(f"the config folder {config_dir} does not exist")
            anchor = SearchPathQuery(provider="schema")
            search_path.prepend("command-line", f"file://{folder}", anchor)
            self._experiment_folder = folder / "experiment"
            self._plugin_folders = [folder, self._experiment_folder]
        self._resolver_cache: dict[str, Any] = defaultdict(dict)
        self._loader = ConfigLoaderImpl(search_path)
        self.hydra = Hydra("asvt-bench", self._loader)

    def parse_words(self, words: Sequence[str]) -> list[Override]:
        """Parse the command's `key=value` words."""
        return [parse_word(word, self._loader, self._plugin_folders) for word in words]

    def compose_first_job(self, overrides: Sequence[Override]) -> Job:
        """Compose a command's one job. Of a key with several values, it takes the first."""
        for_experiment, hydra_words = split_off_hydra(overrides)
        return self.compose([*list_combinations(for_experiment)[0], *hydra_words])

    def compose(
        self, words: Sequence[str], keys: Mapping[str, Any] | None = None, number: int = 0
    ) -> Job:
        """Compose one job.

        `words` are overrides in Hydra's own grammar. `keys` are more of them, as dotted keys with
        Python values. `number` is the job's place in a multirun.
        """
        keys = keys or {}
        assignments = read_assignments(words)
        experiment = assignments.get("experiment", DEFAULT_EXPERIMENT)
        file = self._find_users_experiment(experiment)
        with as_input_errors(file):
            cfg = self.hydra.compose_config(ROOT_CONFIG, list(words), RunMode.RUN)
        _describe_job(cfg, number)

        raw = _to_plain_settings(cfg)
        if raw.get("kind") not in MODULES or "experiment" in raw:
            raise InputError(
                f"{file} must start with the line '# @package _global_', and build on one of "
                "our experiments, as with 'defaults: [single, _self_]'"
            )
        for key, value in keys.items():
            raw = set_dotted_key(raw, key, value)
        if not raw["name"]:
            raw["name"] = experiment

        explicit = {key for key in assignments if not is_hydra_key(key, self._loader)}
        explicit.update(keys)
        request = Request(
            raw=raw,
            defaults=load_defaults(raw["kind"]),
            explicit=explicit,
            folders=self._plugin_folders,
            file=file,
            hydra=OmegaConf.to_container(cfg.hydra),
        )
        return Job(cfg, request, overridden_keys=explicit | assignments.keys())

    def _find_users_experiment(self, name: str) -> Path | None:
        """Return the file of the user's experiment of this name, or None if it is built in."""
        one_of("experiment", name, list_config_files("experiment", self._loader))
        if self._experiment_folder is None:
            return None
        file = self._experiment_folder / f"{name}.yaml"
        if not file.exists():
            return None
        if name in list_built_in_experiments():
            raise InputError(f"{file} has the name of a built-in experiment: rename it")
        return file

    def resolve_key(self, job: Job, key: str) -> Any:
        """Return the value of a dotted key that names a folder, with its interpolations replaced.

        As in Hydra, `${now:...}` is the same time in every job.
        """
        settings = job.request.raw | {"hydra": job.request.hydra}
        root = OmegaConf.create(settings, flags={"allow_objects": True})
        OmegaConf.set_cache(root, self._resolver_cache)
        with as_input_errors(job.request.file):
            value = OmegaConf.select(root, key, throw_on_missing=True)
        self._resolver_cache = OmegaConf.get_cache(root)
        if value is not None and not isinstance(value, str | int | float):
            raise InputError(f"{key} must be text, not {value!r}")
        return value

    def show_info(self, topic: str, words: list[str]) -> None:
        """Print Hydra's `--info`, and restore the root logger, which Hydra changes to print it."""
        logger = logging.getLogger()
        level = logger.level
        handlers = list(logger.handlers)
        try:
            self.hydra.show_info(topic, ROOT_CONFIG, words)
        finally:
            logger.setLevel(level)
            logger.handlers[:] = handlers


def _describe_job(cfg: DictConfig, number: int) -> None:
    """Fill in the values under `hydra.job` that the name of the job's folder may refer to."""
    cfg.hydra.job.num = number
    cfg.hydra.job.id = number
    # This is made of the overrides, before whose keys `parse_word` has put "++".
    unresolved: Any = OmegaConf.to_container(cfg.hydra.job)
    cfg.hydra.job.override_dirname = unresolved["override_dirname"].replace("++", "")


def _to_plain_settings(cfg: DictConfig) -> Config:
    """Convert a composed config to plain values, without Hydra's own. Interpolations stay."""
    settings: Any = OmegaConf.to_container(cfg)
    del settings["hydra"]
    return settings


@cache
def load_defaults(kind: str) -> Config:
    """Return the settings of a built-in experiment, when nothing overrides them."""
    cfg = Composer().hydra.compose_config(ROOT_CONFIG, [f"experiment={kind}"], RunMode.RUN)
    return _to_plain_settings(cfg)


def list_built_in_experiments() -> list[str]:
    """List the experiments in conf/: each kind, and then those that only set a kind's keys."""
    files = resources.files("asvt_bench.conf").joinpath("experiment").iterdir()
    names = {file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml")}
    return [*MODULES, *sorted(names - MODULES.keys())]


def compose_from_python(experiment: str | Path, keys: Mapping[str, Any]) -> tuple[Composer, Job]:
    """Compose the job of a call of `asvt_bench.run`. `experiment` is a name or a YAML file."""
    keywords = dict(keys)
    config_dir = keywords.pop("config_dir", None)
    file = Path(experiment)
    if file.suffix in YAML_SUFFIXES:
        if file.parent.name != "experiment" or not file.is_file():
            raise InputError(f"{file} must be a file in a folder that is called experiment")
        config_dir = file.parent.parent
        experiment = file.stem
    dotted_keys = convert_keywords(keywords)
    composer = Composer(config_dir)
    return composer, composer.compose([f"experiment={experiment}"], dotted_keys)
