"""An append-only record of finished trials: a header line, then one JSON line a trial."""

import json
import os
from pathlib import Path
from time import monotonic
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.harness.provenance import FORMAT_VERSION
from asvt_bench.harness.trials import Record

_SYNC_SECONDS = 1.0


def check_version(stored: dict[str, Any], path: Path) -> None:
    version = stored.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this asvt-bench reads up to "
            f"{FORMAT_VERSION}: upgrade, or choose another out folder"
        )


def _parsed(line: bytes) -> dict[str, Any]:
    """A line's object, or nothing for a line that a kill or a full disk cut short."""
    try:
        value = json.loads(line) if line.endswith(b"\n") else {}
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def fingerprint_of(path: Path) -> str | None:
    """Which config and code wrote the journal, if it has a header."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        header = _parsed(file.readline())
    if header:
        check_version(header, path)
    return header.get("fingerprint")


def _is_record(line: dict[str, Any]) -> bool:
    return {"key", "row", "trace"} <= line.keys()


def records_in(path: Path) -> list[Record]:
    """Those of a journal, if there is one. It is only read."""
    if fingerprint_of(path) is None:
        return []
    with path.open("rb") as file:
        return [line for line in map(_parsed, file) if _is_record(line)]


class Journal:
    """The caller holds the folder's lock, and has set aside any journal of another run."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.records: dict[str, Record] = {}
        self._synced = monotonic()
        whole = 0
        if path.exists():
            with path.open("rb") as file:
                for line in file:
                    whole += len(line) * line.endswith(b"\n")
                    if _is_record(record := _parsed(line)):
                        self.records[record["key"]] = record
            os.truncate(path, whole)
        self._file = path.open("ab", buffering=0)
        if not whole:
            self._write({"format_version": FORMAT_VERSION, "fingerprint": fingerprint})

    def _write(self, value: dict[str, Any]) -> None:
        rest = (json.dumps(value) + "\n").encode()
        while rest:
            rest = rest[self._file.write(rest) :]
        # A kill loses nothing once written; the sync bounds what a power cut can lose.
        if monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = monotonic()

    def add(self, record: Record) -> None:
        self._write(record)
        self.records[record["key"]] = record

    def close(self) -> None:
        self._file.close()
