"""The modules of earlier releases, under their old names, for old programs and pickles."""

import sys
from importlib import import_module
from types import ModuleType

MOVED = {
    "atomic": "runtime.atomic",
    "categories": "compat.categories",
    "frames": "compat.frames",
    "generators": "runtime.generators",
    "interrupts": "runtime.interrupts",
    "observations": "compat.observations",
    "progress": "runtime.progress",
    "solvers.auto.exact": "compat.auto",
    "with_categories": "compat.with_categories",
}


def install() -> dict[str, ModuleType]:
    modules = {old: import_module(f"asvt_bench.{new}") for old, new in MOVED.items()}
    sys.modules.update({f"asvt_bench.{old}": module for old, module in modules.items()})
    exact = modules.pop("solvers.auto.exact")
    others = [import_module(f"asvt_bench.compat.{name}").RETIRED for name in ("models", "kernels")]
    for retired in (exact.RETIRED, *others, {"solvers.auto": {"exact": exact}}):
        for name, parts in retired.items():
            vars(import_module(f"asvt_bench.{name}")).update(parts)
    return modules
