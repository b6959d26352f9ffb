"""The modules of earlier releases, under their old names, for old programs and pickles."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from asvt_bench.solving.asvt_auto import asvt_auto

MOVED = {
    "atomic": "runtime.atomic",
    "categories": "compat.categories",
    "frames": "compat.frames",
    "generators": "runtime.generators",
    "interrupts": "runtime.interrupts",
    "models.axes": "axes",
    "observations": "compat.observations",
    "progress": "runtime.progress",
    "solvers.auto.constant_columns": "solving.constant_columns",
    "solvers.auto.inexact": "solving.inexact",
    "solvers.auto.reporting": "solving.reporting",
    "solvers.registry": "solving.registry",
    "with_categories": "compat.with_categories",
}
_OF_THE_HARNESS = (
    "cli.config",
    "cli.own_solver",
    "cli.reference",
    "harness.fit_trials",
    "harness.real_trials",
)


class _OnDemand(Loader):
    """These load Hydra and pandas, so only when a program imports one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_moved = name in (f"asvt_bench.{old}" for old in _OF_THE_HARNESS)
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module("asvt_bench.compat.harness"))
        vars(module).update({key: own for key, own in names.items() if key[0] != "_"})


def install() -> dict[str, ModuleType]:
    sys.meta_path.append(_OnDemand())
    modules = {old: import_module(f"asvt_bench.{new}") for old, new in MOVED.items()}
    sys.modules.update({f"asvt_bench.{old}": module for old, module in modules.items()})
    import_module("asvt_bench.solvers.auto").asvt_auto = asvt_auto  # type: ignore[attr-defined]
    return {old: module for old, module in modules.items() if "." not in old}
