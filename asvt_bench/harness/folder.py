"""A run's folder: one writer at a time, and nothing in it is ever lost."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asvt_bench.errors import InputError
from asvt_bench.harness.journal import check_version, fingerprint_of
from asvt_bench.harness.provenance import provenance
from asvt_bench.system.atomic import write_atomically

JOURNAL, PROVENANCE, SUPERSEDED = "journal.jsonl", "provenance.json", "superseded"


class FolderBusyError(InputError):
    """Another run holds the folder."""


def read_provenance(path: Path) -> dict[str, Any]:
    """The folder's provenance, or nothing if no run has written there."""
    try:
        stored = json.loads((path / PROVENANCE).read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(stored, dict) or "format_version" not in stored:
        return {}
    check_version(stored, path / PROVENANCE)
    return stored


class RunFolder:
    """`provenance.json` lists the run's own files. Any other is moved aside, never overwritten."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.provenance = read_provenance(path)
        self.moved_aside = False

    @cached_property
    def archive(self) -> Path:
        (self.path / SUPERSEDED).mkdir(exist_ok=True)
        prefix = f"{datetime.now():%Y%m%d-%H%M%S}-"
        return Path(tempfile.mkdtemp(prefix=prefix, dir=self.path / SUPERSEDED))

    def _set_aside(self, name: str) -> None:
        if Path(name).name == name and (self.path / name).exists():
            (self.path / name).rename(self.archive / name)
            self.moved_aside = True

    def begin(self, fingerprint: str | None, has_stale_rows: bool = False, **details: Any) -> None:
        """Keep what is here if its journal is this very run's; otherwise make room."""
        is_same = fingerprint is not None and fingerprint_of(self.path / JOURNAL) == fingerprint
        resumable = is_same and not has_stale_rows
        if resumable and self.provenance.get("fingerprint") == fingerprint:
            return
        for name in (*self.provenance.get("files", []), PROVENANCE):
            self._set_aside(name)
        if not resumable:
            self._set_aside(JOURNAL)
        self.provenance = provenance() | details
        self.update(fingerprint=fingerprint, finished=False, files=[])

    def update(self, **details: Any) -> None:
        self.provenance |= details
        write_atomically(self.path / PROVENANCE, json.dumps(self.provenance, indent=2) + "\n")

    def write(self, files: Mapping[str, bytes | str]) -> None:
        own = set(self.provenance["files"])
        for name in files.keys() - own:
            self._set_aside(name)
        self.update(files=sorted(own | files.keys()))
        for name, content in files.items():
            write_atomically(self.path / name, content)


@contextmanager
def locked_folder(path: Path) -> Iterator[RunFolder]:
    """The lock is the operating system's, so it ends with the process however that dies."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / ".lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise FolderBusyError(f"another run is writing to {path}: wait, or change out") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot use {path} as the out folder: {error.strerror}") from None
    try:
        yield RunFolder(path)
    finally:
        lock.release()
