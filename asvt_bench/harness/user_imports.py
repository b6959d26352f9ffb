"""Imports a user's folder as a package of its own, so that two folders may each have a `utils`.

Its modules get an `__import__` that looks in their folder first, whenever it is called.
"""

import builtins
import hashlib
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_PREFIX = "_asvt_user_"
ADDED: set[str] = set()
"""The folders that are on `sys.path` only for a plug-in's sake."""


def is_local(top: str, folder: Path) -> bool:
    if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
        return True
    if not (folder / top).is_dir():
        return False
    found = find_spec(top)  # as in Python itself, a bare folder yields to a real package
    return found is None or found.origin is None


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        # Cached bytecode would miss an edit made within the second.
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        root = self.name.partition(".")[0]
        folder = Path(sys.modules[root].__path__[0])

        def local_import(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> ModuleType:
            top = name.partition(".")[0]
            # A file called random.py, or named after the library that it wraps, shadows nothing.
            shadows = top in sys.stdlib_module_names or Path(self.path) == folder / f"{top}.py"
            if level or shadows or not is_local(top, folder):
                return builtins.__import__(name, globals, locals, fromlist, level)
            found = builtins.__import__(f"{root}.{name}", None, None, fromlist)
            return found if fromlist else sys.modules[f"{root}.{top}"]

        vars(module)["__builtins__"] = vars(builtins) | {"__import__": local_import}
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(_PREFIX) else None
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec


def import_afresh(name: str, folder: Path) -> ModuleType:
    """The module as its files now stand: the folder's if it has one, else an installed one."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    if str(folder) not in sys.path:  # for importlib.import_module, which asks no __import__
        sys.path.append(str(folder))
        ADDED.add(str(folder))
    importlib.invalidate_caches()
    if not is_local(name.partition(".")[0], folder):
        return importlib.import_module(name)
    root = _PREFIX + hashlib.sha256(bytes(folder)).hexdigest()[:8]
    for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] == root]:
        del sys.modules[loaded]
    spec = ModuleSpec(root, None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    sys.modules[root] = module_from_spec(spec)
    return importlib.import_module(f"{root}.{name}")
