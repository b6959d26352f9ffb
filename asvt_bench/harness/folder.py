"""The folder that a run writes to. It has one writer at a time, and nothing in it is ever lost."""

import json
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asvt_bench.errors import InputError
from asvt_bench.harness.journal import check_version, read_fingerprint
from asvt_bench.harness.provenance import describe_provenance
from asvt_bench.system.atomic import write_atomically

JOURNAL = "journal.jsonl"
PROVENANCE = "provenance.json"
SUPERSEDED = "superseded"  # the subfolder for files that a later run would have overwritten


class FolderBusyError(InputError):
    """Another run holds the folder."""


def read_provenance(path: Path) -> dict[str, Any]:
    """Read the provenance of the folder at `path`. It is empty if no run has written there."""
    try:
        stored = json.loads((path / PROVENANCE).read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(stored, dict) or "format_version" not in stored:
        return {}
    check_version(stored, path / PROVENANCE)
    return stored


class RunFolder:
    """Writes a run's files, and lists them in provenance.json.

    A file that is not the run's own is moved aside, never overwritten. `moved_aside` tells whether
    that has happened.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.provenance = read_provenance(path)
        self.moved_aside = False

    @cached_property
    def archive(self) -> Path:
        """The folder to which files are moved aside. It is made when it is first asked for."""
        superseded = self.path / SUPERSEDED
        superseded.mkdir(exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=f"{datetime.now():%Y%m%d-%H%M%S}-", dir=superseded))

    def _move_aside(self, name: str) -> None:
        is_plain_name = Path(name).name == name  # a stored name must not lead out of the folder
        if is_plain_name and (self.path / name).exists():
            (self.path / name).rename(self.archive / name)
            self.moved_aside = True

    def begin(self, fingerprint: str | None, has_stale_rows: bool = False, **details: Any) -> None:
        """Take the folder for a run: keep what is here if it is this very run's, or make room.

        A run whose `fingerprint` is None never resumes. Nor does one whose journal
        `has_stale_rows`, which must be solved again. `details` are added to a new provenance.
        """
        is_same_run = (
            fingerprint is not None and read_fingerprint(self.path / JOURNAL) == fingerprint
        )
        keeps_journal = is_same_run and not has_stale_rows
        if keeps_journal and self.provenance.get("fingerprint") == fingerprint:
            return
        for name in self.provenance.get("files", []):
            self._move_aside(name)
        self._move_aside(PROVENANCE)
        if not keeps_journal:
            self._move_aside(JOURNAL)
        self.provenance = describe_provenance() | details
        self.update(fingerprint=fingerprint, finished=False, files=[])

    def update(self, **details: Any) -> None:
        """Add entries to the provenance, and save it."""
        self.provenance |= details
        write_atomically(self.path / PROVENANCE, json.dumps(self.provenance, indent=2) + "\n")

    def retire(self, names: Collection[str]) -> None:
        """Move some of the run's own files aside, and no longer list them."""
        for name in names:
            self._move_aside(name)
        self.update(files=[name for name in self.provenance["files"] if name not in names])

    def write(self, files: Mapping[str, bytes | str]) -> None:
        """Write files, whose contents are given by name, and list them as the run's own."""
        listed = set(self.provenance["files"])
        for name in files.keys() - listed:
            self._move_aside(name)
        self.update(files=sorted(listed | files.keys()))
        for name, content in files.items():
            write_atomically(self.path / name, content)


@contextmanager
def locked_folder(path: Path) -> Iterator[RunFolder]:
    """Make a folder if need be, and hold it against other runs.

    The lock is the operating system's, so it ends with the process however that dies.
    """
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
