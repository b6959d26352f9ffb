"""Brings the configs that earlier releases stored up to date, so that their runs still open."""

from asvt_bench.experiments.common import Config

# What held in the first format of a run's folder, before each of these was a key.
_FIRST_FORMAT: Config = {
    "plugins": {},
    "metrics": [],
    "changed": {},
    "show": None,
    "tune": None,
    "subject": "asvt_auto",
    "own_stop": ["asvt_auto"],
}
# What held in any stored run that lacks one of these keys.
_LATER_KEYS: Config = {"average": "median", "higher_is_better": ["psnr"], "booktabs": False}
# Kinds of experiment that a stored config may name, and the keys that stand for each.
_FORMER_KINDS: dict[str, Config] = {
    "few_samples_edge": {"kind": "few_samples"},
    "noise": {"kind": "single", "oracle": True},
    "scaling": {"kind": "leaderboard", "toggle": "scaled"},
}


def upgrade_config(config: Config) -> Config:
    """Return a stored config as this release would have written it. It may be changed in place."""
    is_first_format = "kind" not in config and "points" not in config
    if is_first_format:
        config = _FIRST_FORMAT | {"kind": config["name"]} | config
    # A sweep holds a key either once for all its points, or in each of them.
    for part in [config, *config.get("points", [])]:
        part.update(_FORMER_KINDS.get(part.get("kind", ""), {}))
        for plugins in [part.get("functions", {}), *part.get("plugins", {}).values()]:
            for description in plugins.values():
                # These were hashes of the plug-in's code.
                description.pop("source", None)
                description.pop("content", None)
    return _LATER_KEYS | config
