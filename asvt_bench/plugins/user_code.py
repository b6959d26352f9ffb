"""Runs a user's Python code as a script in its folder would, and notes the files that it loads.

Modules are imported under their own names. They are in `sys.modules` only while that code runs, so
two folders may each have a `utils`, and the program that called us is left as it was.

An *edition* is the user's files as one command finds them, and has a random name. Each command
starts a new one, so that a process that outlives an edit, such as a notebook or a dask worker,
imports the folder again.
"""

import hashlib
import importlib
import pkgutil
import sys
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

_NEVER_HIDDEN = {"__main__", "asvt_bench"}  # even if a user's folder has a module of that name
_HASH_DIGITS = 16  # the hexadecimal digits that are kept of a file's SHA-256
_EDITIONS_KEPT = 2  # a process forgets what it has loaded of any older one

_import_state_lock = threading.RLock()  # all threads share `sys.modules` and `sys.path`
_current_edition = uuid.uuid4().hex


def start_edition() -> None:
    """Begin a new edition: plug-ins that are described from here on are imported afresh."""
    global _current_edition
    _current_edition = uuid.uuid4().hex


def current_edition() -> str:
    """Return the name of the edition that was started last in this process."""
    return _current_edition


def hash_file(file: str | Path) -> str:
    """Return a short hash of a file's content, or "" if it cannot be read."""
    try:
        with open(file, "rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()[:_HASH_DIGITS]
    except OSError:
        return ""


def module_file(module: Any) -> str | None:
    """Return the file of an entry of `sys.modules`. None if it has none, or is no module."""
    if not isinstance(module, ModuleType):
        return None
    return vars(module).get("__file__")  # `getattr` would make a lazy module load itself


def top_level_name(module_name: str) -> str:
    """Return the first part of a dotted name: "a.b.c" gives "a"."""
    return module_name.partition(".")[0]


def is_imported_from(module_name: str, folders: Iterable[Path]) -> bool:
    """Tell whether a loaded module, or its top-level package, lies directly in one of `folders`."""
    top_module = sys.modules.get(top_level_name(module_name))
    if not isinstance(top_module, ModuleType):
        return False
    locations = vars(top_module).get("__path__")  # only a package has these
    if not locations:
        locations = [module_file(top_module)]
    parents = {Path(location).absolute().parent for location in locations if location}
    return not parents.isdisjoint(folders)


def _is_compiled(module: ModuleType) -> bool:
    file = module_file(module)
    return file is not None and str(file).endswith(tuple(EXTENSION_SUFFIXES))


class _UserFolder:
    """A folder of a user's code. It keeps the folder's modules while they are not in use."""

    def __init__(self, path: Path) -> None:
        importlib.invalidate_caches()
        self._path = path
        self._search_path = [str(path)]
        """The folder, and those that its code has added to `sys.path`."""
        self._module_names = {module.name for module in pkgutil.iter_modules([str(path)])}
        """Of all the modules and packages that lie in the folder, imported or not."""
        self._imported: dict[str, ModuleType] = {}

    @contextmanager
    def make_importable(self) -> Iterator[None]:
        """Put the folder in `sys.path` and its modules in `sys.modules`, for this block alone."""
        hidden_modules = self._hide_clashing_modules()
        names_before = set(sys.modules)
        path_before = sys.path.copy()
        bytecode_flag_before = sys.dont_write_bytecode

        for name, module in self._imported.items():
            sys.modules.setdefault(name, module)
        sys.path[:0] = self._search_path
        # Cached bytecode would miss an edit that is made within the same second.
        sys.dont_write_bytecode = True
        try:
            yield
        finally:
            sys.dont_write_bytecode = bytecode_flag_before
            self._remember_added_paths(path_before)
            self._take_back_modules(names_before)
            sys.modules.update(hidden_modules)
            sys.path[:] = path_before

    def _hide_clashing_modules(self) -> dict[str, ModuleType]:
        """Take out of `sys.modules`, and return, what would be found in place of our modules.

        Those are the modules from elsewhere that share a name with one in the folder, together
        with their submodules.
        """
        shared_names = (self._module_names & sys.modules.keys()) - _NEVER_HIDDEN
        clashing = {name for name in shared_names if not is_imported_from(name, [self._path])}
        if not clashing:
            return {}
        names = [name for name in list(sys.modules) if top_level_name(name) in clashing]
        return {name: sys.modules.pop(name) for name in names}

    def _remember_added_paths(self, path_before: list[str]) -> None:
        """Keep what the user's code has added to `sys.path`, for the next time that it runs."""
        added = [entry for entry in sys.path if entry not in path_before]
        without_repeats = dict.fromkeys(added + self._search_path)
        self._search_path = list(without_repeats)

    def _take_back_modules(self, names_before: set[str]) -> None:
        """Move the folder's modules out of `sys.modules`. The libraries that they loaded stay."""
        added = sys.modules.keys() - names_before
        folders = [Path(entry).absolute() for entry in self._search_path]
        from_folder = {name for name in added if is_imported_from(name, folders)}
        # A compiled module may not survive a second import, so its package stays loaded.
        compiled = {top_level_name(name) for name in added if _is_compiled(sys.modules[name])}
        packages = from_folder - compiled
        names = [name for name in added if top_level_name(name) in packages]
        self._imported = {name: sys.modules.pop(name) for name in names}


class Edition:
    """What this process has loaded of one edition of the user's files."""

    def __init__(self) -> None:
        self.file_hashes: dict[str, str] = {}
        """By path: every file that was loaded while a user's code ran, a library's too."""
        self.functions: dict[Hashable, Callable[..., Any]] = {}
        """The plug-ins' functions that have been imported."""
        self._folders: dict[str, _UserFolder] = {}

    def note_files(self, files: Iterable[str | Path]) -> None:
        """Record the present hashes of files that the user's code depends on."""
        new_hashes = {str(file): hash_file(file) for file in files}
        # A new dict, so that one that has been handed out stays as it was.
        self.file_hashes = self.file_hashes | new_hashes

    @contextmanager
    def enter_folder(self, folder: str | None) -> Iterator[None]:
        """Let a block import or call the folder's code, and note the files that it loads.

        `folder` is None for a function that was given in Python.
        """
        with _import_state_lock, self._make_importable(folder):
            names_before = set(sys.modules)
            try:
                yield
            finally:
                added = sys.modules.keys() - names_before
                files = [module_file(sys.modules[name]) for name in added]
                self.note_files(file for file in files if file)

    def _make_importable(self, folder: str | None) -> AbstractContextManager[None]:
        if not folder:
            return nullcontext()
        if folder not in self._folders:
            self._folders[folder] = _UserFolder(Path(folder))
        return self._folders[folder].make_importable()


@lru_cache(maxsize=_EDITIONS_KEPT)
def get_edition(name: str) -> Edition:
    """Return what this process has loaded of an edition, which at the first call is nothing."""
    return Edition()
