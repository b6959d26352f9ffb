"""Finds the files that a user's function is made of, without running any of them."""

import ast
import hashlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from asvt_bench.errors import InputError
from asvt_bench.harness.user_imports import ADDED, is_local

_STANDARD = sysconfig.get_path("stdlib")
_LONGEST_NAME = 255


def is_library(path: str | Path) -> bool:
    return str(path).startswith(_STANDARD) or bool(re.search(r"(site|dist)-packages", str(path)))


def file_digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None


def _files_of(top: str, folder: Path, installed_too: bool, importer: Path | None) -> list[Path]:
    """The source of a top-level module or package: the folder's, else an importable one's."""
    if not top.isidentifier() or top == "asvt_bench":
        return []
    places = [folder / f"{top}.py", folder / top]
    with suppress(ImportError, ValueError):
        # Another plug-in's folder may be on the path, with a module of the same name.
        is_settled = top in sys.stdlib_module_names or (
            is_local(top, folder) and importer != places[0].resolve()
        )
        spec = None if is_settled else importlib.util.find_spec(top)
        for place in map(
            Path, (spec and (spec.submodule_search_locations or [spec.origin or ""])) or []
        ):
            is_apart = not place.name or str(place.parent) in ADDED
            if not is_apart and (installed_too or not is_library(place)):
                places.append(place)
    return [
        file
        for place in places
        for file in (place.rglob("*.py") if place.is_dir() else [place])
        if file.is_file()
    ]


def _mentioned(file: Path, folder: Path) -> Iterator[Path]:
    """What it imports anywhere, and the modules and files beside it that its strings name."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [node.module] if node.module else [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            text = node.value.lstrip(".")
            if 0 < len(text) <= _LONGEST_NAME and text.isprintable():
                named = (f"{text.replace('.', '/')}.py", f"{text}/__init__.py")
                with suppress(OSError):
                    names = [text] * any((folder / name).is_file() for name in named)
                    if text.endswith(".py") and (file.parent / text).is_file():
                        yield file.parent / text
        for name in names:
            yield from _files_of(name.partition(".")[0], folder, False, file)


def source_digest(function: str, folder: Path, installed_too: bool = True) -> str:
    """A hash of all the user's code that `module.function` can reach."""
    waiting, seen = _files_of(function.partition(".")[0], folder, installed_too, None), set()
    while waiting:
        if (file := waiting.pop().resolve()) not in seen:
            seen.add(file)
            waiting += _mentioned(file, folder) if file.suffix == ".py" else []
    parts = sorted(file.name.encode() + hashlib.sha256(file.read_bytes()).digest() for file in seen)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
