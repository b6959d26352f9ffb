"""Opens the pickles of earlier releases, which name modules that have since moved."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "imputer": "impute.imputer",
    "models": "auto.models",
    "models.accuracy": "auto.models.accuracy",
    "models.axes": "auto.axes",
    "models.mixture": "auto.models.mixture",
    "observations": "impute.tables.observations",
    "result": "impute.result",
    "tables": "impute.tables",
    "tables.frames": "impute.tables.frames",
    "tables.observations": "impute.tables.observations",
    "tables.roles": "impute.tables.roles",
    "tables.table": "impute.tables.table",
}


class _MovedModules(Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name.startswith("asvt_bench.") and name.removeprefix("asvt_bench.") in MOVED:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = MOVED[module.__name__.removeprefix("asvt_bench.")]
        for name, value in vars(import_module(f"asvt_bench.{new_name}")).items():
            if isinstance(value, type):
                setattr(module, name, value)


def install() -> None:
    sys.meta_path.append(_MovedModules())
