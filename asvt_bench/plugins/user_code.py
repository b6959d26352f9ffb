"""Runs a user's Python code as a script in its folder would, and notes the files that it loads.

Modules are imported under their own names. They are in `sys.modules` only while that code runs, so
two folders may each have a `utils`, and the program that called us is left as it was.

An *edition* names the user's files as one command finds them. Each command starts a new one, so
that a process that outlives an edit, such as a notebook or a dask worker, imports the folder again.
"""

import hashlib
import importlib
import pkgutil
import sys
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

_NEVER_SHADOWED = {"__main__", "asvt_bench"}
_import_state_lock = threading.RLock()
_current_edition = uuid.uuid4().hex


def start_edition() -> None:
    global _current_edition
    _current_edition = uuid.uuid4().hex


def current_edition() -> str:
    return _current_edition


def hash_file(file: str | Path) -> str:
    """A hash of its content. Empty if it cannot be read."""
    try:
        with open(file, "rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()[:16]
    except OSError:
        return ""


def file_of(module: Any) -> str | None:
    # Not by getattr, which would make a lazy module load itself.
    return vars(module).get("__file__") if isinstance(module, ModuleType) else None


def top_level(module_name: str) -> str:
    return module_name.partition(".")[0]


def is_imported_from(module_name: str, folder: Path) -> bool:
    """Whether the loaded module, or the package that holds it, lies directly in the folder."""
    package = sys.modules.get(top_level(module_name))
    if not isinstance(package, ModuleType):
        return False
    places = vars(package).get("__path__") or [file_of(package)]
    return any(place and Path(place).absolute().parent == folder for place in places)


def _is_compiled(module: ModuleType) -> bool:
    return str(file_of(module)).endswith(tuple(EXTENSION_SUFFIXES))


class _Folder:
    """The modules that have been imported from one folder."""

    def __init__(self, path: Path) -> None:
        importlib.invalidate_caches()
        self._path = path
        self._search_path = [str(path)]
        """The folder, and those that its code has added to `sys.path`."""
        self._names = {module.name for module in pkgutil.iter_modules([str(path)])}
        self._modules: dict[str, ModuleType] = {}

    def _hide_namesakes(self) -> dict[str, ModuleType]:
        """Take out the loaded modules that come from elsewhere, and have a name of this folder."""
        loaded = (self._names & sys.modules.keys()) - _NEVER_SHADOWED
        clashing = {name for name in loaded if not is_imported_from(name, self._path)}
        if not clashing:
            return {}
        hidden = [name for name in list(sys.modules) if top_level(name) in clashing]
        return {name: sys.modules.pop(name) for name in hidden}

    def _take_out_modules(self, loaded_before: set[str]) -> None:
        added = sys.modules.keys() - loaded_before
        folders = [Path(entry).absolute() for entry in self._search_path]
        packages = {name for name in added if any(is_imported_from(name, f) for f in folders)}
        # A compiled module may not survive a second import, so its package stays loaded.
        packages -= {top_level(name) for name in added if _is_compiled(sys.modules[name])}
        names = [name for name in added if top_level(name) in packages]
        self._modules = {name: sys.modules.pop(name) for name in names}

    @contextmanager
    def importable(self) -> Iterator[None]:
        hidden = self._hide_namesakes()
        loaded_before = set(sys.modules)
        for name, module in self._modules.items():
            sys.modules.setdefault(name, module)
        path_before = sys.path.copy()
        sys.path[:0] = self._search_path
        # Cached bytecode would miss an edit that is made within the same second.
        wrote_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            yield
        finally:
            sys.dont_write_bytecode = wrote_no_bytecode
            added_entries = [entry for entry in sys.path if entry not in path_before]
            self._search_path = list(dict.fromkeys([*added_entries, *self._search_path]))
            self._take_out_modules(loaded_before)
            sys.modules.update(hidden)
            sys.path[:] = path_before


class Edition:
    """What this process has loaded of one edition."""

    def __init__(self) -> None:
        self.file_hashes: dict[str, str] = {}
        """By path: every file that was loaded while a user's code ran, a library's too."""
        self.functions: dict[Hashable, Callable[..., Any]] = {}
        """The plug-ins that are ready to be called."""
        self._folders: dict[str, _Folder] = {}

    def note_files(self, files: Iterable[str | Path]) -> None:
        self.file_hashes = self.file_hashes | {str(file): hash_file(file) for file in files}

    @contextmanager
    def running(self, folder: str | None) -> Iterator[None]:
        """A block that imports or calls the folder's code. A function given in Python has none."""
        with _import_state_lock:
            if folder and folder not in self._folders:
                self._folders[folder] = _Folder(Path(folder))
            with self._folders[folder].importable() if folder else nullcontext():
                loaded_before = set(sys.modules)
                try:
                    yield
                finally:
                    added = sys.modules.keys() - loaded_before
                    files = [file_of(sys.modules[name]) for name in added]
                    self.note_files(file for file in files if file)


@lru_cache(maxsize=2)
def edition_named(name: str) -> Edition:
    return Edition()
