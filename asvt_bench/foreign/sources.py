"""Finds the files that a solver in another language may be made of, without running any."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from asvt_bench.errors import SetupError
from asvt_bench.foreign.languages import language_of

_QUOTED = re.compile(r"""(?=["']([^"'\n]{1,255})["'])""")
_ENTRY = re.compile(r"(?m)^file:.*?([^\s/\"']+\.[mRr])\b")
_WALKS = re.compile(r"genpath|recursive")  # then any folder below may be on its path


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(errors="replace")
    return ""


def _listed(folder: Path, deep: bool) -> Iterator[Path]:
    """Its files, and those of the folders that Octave looks into unasked."""
    with suppress(OSError):
        for path in folder.iterdir():
            is_implied = path.name == "private" or path.name[0] in "+@"
            if path.is_file():
                yield path
            elif (deep or is_implied) and path.name[0] != "." and not path.is_symlink():
                yield from _listed(path, deep)


def _named(text: str, folder: Path) -> Iterator[Path]:
    """The files that its strings name, and those in the folders that they name."""
    deep = bool(_WALKS.search(text))
    for name in {*_QUOTED.findall(text), *("." * deep)}:
        with suppress(OSError, ValueError):
            if (path := (folder / name).resolve()).is_file():
                yield path
            elif path not in folder.parents and (path != folder or deep):
                yield from _listed(path, deep)


def source_digest(entry: Path) -> str:
    """A hash of the code beside it, and of what that names. Other solvers count only if named."""
    folder, suffixes = entry.parent, language_of(entry.name).code
    beside = list(_listed(folder, deep=False))
    descriptions = (_text(file) for file in beside if file.suffix in (".yaml", ".yml"))
    others = {folder / name for text in descriptions for name in _ENTRY.findall(text)}
    waiting, seen = [entry, *(file for file in beside if file not in others)], {}
    while waiting:
        file = waiting.pop()
        if file not in seen and any(fnmatch(file.suffix.lower(), own) for own in suffixes):
            with suppress(OSError):
                seen[file] = file.name.encode(errors="replace") + file.read_bytes()
                text = _text(file) if file.suffix.lower() == entry.suffix.lower() else ""
                waiting += _named(text, folder)
                waiting += (x for x in others if re.search(rf"\b{re.escape(x.stem)}\b", text))
    parts = sorted(hashlib.sha256(content).digest() for content in seen.values())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def require_unchanged(name: str, digest: str, planned: str) -> None:
    if digest != planned:
        raise SetupError(f"the code of {name} is not as it was when the run began")
