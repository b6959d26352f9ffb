"""What a user has asked for, before any check, and the handling of keys like `solver.svt.tau`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.plugins.plugin import PluginError

# How many parts a dotted key has when it names one option: solver.NAME.OPTION, problem.OPTION.
_OPTION_DEPTHS = {"solver": 3, "problem": 2}


@dataclass(frozen=True)
class Request:
    """The settings as Hydra has composed them, and where they came from."""

    raw: Config
    """The settings, with their interpolations such as `${seed}` still in them."""
    defaults: Config
    """The settings of the built-in kind of experiment that it builds on."""
    explicit: set[str]
    """The dotted keys that were set on the command line, in Python or by a sweep."""
    folders: Sequence[Path] = ()
    """Where a plug-in's path may start, besides the working folder."""
    file: Path | None = None
    """The file of the user's own experiment. None for a built-in one."""
    hydra: Any = None
    """Hydra's own settings, with their interpolations."""

    @cached_property
    def keys_in_file(self) -> set[str]:
        """The dotted keys that the user's experiment writes out, even at their default values."""
        if self.file is None:
            return set()
        content: Any = OmegaConf.to_container(OmegaConf.load(self.file))
        return set(flatten_options(content))

    def _sets_explicitly(self, key: str) -> bool:
        """Tell whether the key, or one below it, is among the explicit ones."""
        return any(other == key or other.startswith(f"{key}.") for other in self.explicit)

    @contextmanager
    def naming_file_in_errors(self, *keys: str) -> Iterator[None]:
        """Put the experiment's file before an error's message, if the keys were set there."""
        try:
            yield
        except PluginError:  # it names the plug-in's own file
            raise
        except InputError as error:
            if self.file is None or any(self._sets_explicitly(key) for key in keys):
                raise
            raise InputError(f"{self.file}: {error}") from None


@contextmanager
def as_input_errors(file: Path | None = None) -> Iterator[None]:
    """Convert an error of Hydra's, OmegaConf's or YAML's to an InputError of one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        lines = str(error).splitlines()
        if not lines:
            lines = str(error.__cause__).splitlines()
        if not isinstance(error, YAMLError):  # only YAML needs several lines to name the fault
            lines = lines[:1]
        cause = " ".join(" ".join(lines).split())
        raise InputError(f"{file}: {cause}" if file else cause) from None


def flatten_options(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Spell the options of solvers and problems as dotted keys, as on the command line.

    `{"solver": {"asvt": {"a": 1}}}` becomes `{"solver.asvt.a": 1}`. Other keys stay as they are.
    """
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        parts = str(key).split(".")
        is_above_options = len(parts) < _OPTION_DEPTHS.get(parts[0], 0)
        if is_above_options and isinstance(value, dict):
            flat |= flatten_options({f"{key}.{name}": item for name, item in value.items()})
        else:
            flat[str(key)] = value
    return flat


def set_dotted_key(config: Any, key: str, value: Any) -> Config:
    """Return a copy of the config in which a dotted key has this value."""
    if not isinstance(config, dict):
        config = {}
    first, _, rest = key.partition(".")
    if rest:
        value = set_dotted_key(config.get(first), rest, value)
    return config | {first: value}


def resolve_interpolations(value: Any, config: Config) -> Any:
    """Replace each `${...}` within a value. Those that name a key are looked up in the config."""
    if "${" not in repr(value):
        return value
    # OmegaConf resolves only a container within the config, so the value is wrapped in one.
    root = OmegaConf.create(config | {"_": {"_": value}}, flags={"allow_objects": True})
    wrapper: Any = OmegaConf.to_container(root["_"], resolve=True)
    return wrapper["_"]
