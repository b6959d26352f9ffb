"""The append-only file of a run's finished trials, from which an interrupted run resumes.

Its first line is a header with the format's version and the run's fingerprint. Each further line is
one trial's record. All are JSON.
"""

import json
import os
from pathlib import Path
from time import monotonic
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.harness.provenance import FORMAT_VERSION
from asvt_bench.harness.records import Record

_SYNC_SECONDS = 1.0  # a kill loses nothing once written; a power cut can lose about this much


def check_version(stored: dict[str, Any], path: Path) -> None:
    """Refuse a journal's header, or a provenance, that was written in a later format."""
    version = stored.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this asvt-bench reads up to "
            f"{FORMAT_VERSION}: upgrade, or choose another out folder"
        )


def _parse_line(line: bytes) -> dict[str, Any]:
    """Parse a line's object. It is empty for a line that a kill or a full disk cut short."""
    if not line.endswith(b"\n"):
        return {}
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _is_record(entry: dict[str, Any]) -> bool:
    return all(key in entry for key in ("key", "row", "trace"))


def read_fingerprint(path: Path) -> str | None:
    """Read the fingerprint of the run that wrote a journal. None if there is no file or header."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        header = _parse_line(file.readline())
    if header:
        check_version(header, path)
    return header.get("fingerprint")


def read_records(path: Path) -> list[Record]:
    """Read a journal's records without changing the file. There are none if it does not exist."""
    if read_fingerprint(path) is None:
        return []
    with path.open("rb") as file:
        entries = [_parse_line(line) for line in file]
    return [entry for entry in entries if _is_record(entry)]


class Journal:
    """A journal that is open for appending. `records` has all that it holds, by their keys.

    The caller holds the folder's lock, and has set aside any journal of another run.
    """

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.records: dict[str, Record] = {}
        self._synced_at = monotonic()
        intact_bytes = 0
        if path.exists():
            intact_bytes = self._load_records(path)
            os.truncate(path, intact_bytes)
        self._file = path.open("ab", buffering=0)
        if intact_bytes == 0:
            self._write_line({"format_version": FORMAT_VERSION, "fingerprint": fingerprint})

    def _load_records(self, path: Path) -> int:
        """Fill `records` from the file, and return its length without a last, unfinished line."""
        intact_bytes = 0
        with path.open("rb") as file:
            for line in file:
                if line.endswith(b"\n"):
                    intact_bytes += len(line)
                entry = _parse_line(line)
                if _is_record(entry):
                    self.records[entry["key"]] = entry
        return intact_bytes

    def _write_line(self, entry: dict[str, Any]) -> None:
        unwritten = (json.dumps(entry) + "\n").encode()
        while unwritten:  # an unbuffered write may take only a part
            written = self._file.write(unwritten)
            unwritten = unwritten[written:]
        if monotonic() - self._synced_at > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced_at = monotonic()

    def add(self, record: Record) -> None:
        self._write_line(record)
        self.records[record["key"]] = record

    def close(self) -> None:
        self._file.close()
