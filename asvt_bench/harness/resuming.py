"""Decides whether an interrupted run may keep the rows that depend on a user's code.

Nothing can list all that such code depends on, so a finished run's rows are solved again. An
interrupted run keeps them if two checks agree that nothing has changed: the files that its code had
loaded are as they were, and a row that is solved again comes out the same.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import SetupError
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.trials import Record, Trial
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.plugins.user_code import current_edition, edition_named, hash_file
from asvt_bench.system.atomic import write_atomically

UNFINISHED = "unfinished.json"
SAME_SHARE, ROUNDING = 1e-6, 1e-12  # another count of threads may move a result by so much
CHANCE = 1000  # times the gap between two repeats: unchanged random code seldom strays further


def _hash_functions(plugins: Iterable[Plugin]) -> dict[str, str]:
    hashes = {}
    for plugin in plugins:
        if plugin.closure:
            text = "".join(sorted(plugin.closure.source_texts()))
            name = f"{plugin.function} {plugin.closure_number}"
            hashes[name] = hashlib.sha256(text.encode()).hexdigest()[:16]
    return hashes


def _users_plugins(trials: Sequence[Trial]) -> set[Plugin]:
    """Each once, whatever its options."""
    plugins = {plugin for trial in trials for plugin in trial.users_plugins}
    return {replace(plugin, options={}) for plugin in plugins}


class CodeLog:
    """The hashes of the code behind a run's rows. Its file lasts until the run has finished."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self.files: dict[str, str] = {}
        self._functions: dict[str, str] = {}
        try:
            stored = json.loads((folder / UNFINISHED).read_bytes())
        except (OSError, ValueError):
            return
        self._functions = stored["functions"]
        for name, digest in stored["files"].items():
            self.files[os.path.normpath(self._folder / name)] = digest

    def is_current(self, trials: Sequence[Trial]) -> bool:
        """Whether an interrupted run left it, and all that it lists is unchanged."""
        if not self.files and not self._functions:
            return False
        functions = _hash_functions(_users_plugins(trials))
        if any(functions.get(name, digest) != digest for name, digest in self._functions.items()):
            return False
        return all(hash_file(file) == digest for file, digest in self.files.items())

    def begin(self, trials: Sequence[Trial]) -> None:
        """Log what is known before any solve."""
        plugins = _users_plugins(trials)
        if not plugins:
            return
        files = {file for plugin in plugins for file in plugin.known_files()}
        self._functions |= _hash_functions(plugins)
        merge_hashes(self.files, {str(file): hash_file(file) for file in files})
        merge_hashes(self.files, edition_named(current_edition()).file_hashes)
        self._write()

    def add(self, file_hashes: Mapping[str, str]) -> None:
        count = len(self.files)
        merge_hashes(self.files, file_hashes)
        if len(self.files) > count:
            self._write()

    def _write(self) -> None:
        files = {os.path.relpath(file, self._folder): hashed for file, hashed in self.files.items()}
        content = {"files": files, "functions": self._functions}
        write_atomically(self._folder / UNFINISHED, json.dumps(content, indent=1))

    def delete(self) -> None:
        self.files, self._functions = {}, {}
        (self._folder / UNFINISHED).unlink(missing_ok=True)


def merge_hashes(known: dict[str, str], more: Mapping[str, str]) -> None:
    for file, digest in more.items():
        if known.setdefault(file, digest) != digest:
            raise SetupError(f"{file} has changed since the run began: give the command again")


def _with_text_options(plugin: Plugin) -> Plugin:
    """Those may name a file, and so make it another plug-in."""
    options = {key: value for key, value in plugin.options.items() if isinstance(value, str)}
    return replace(plugin, options=options)


def _trials_to_repeat(trials: Sequence[Trial], records: Mapping[str, Record]) -> list[Trial]:
    """For each combination of the user's plug-ins, a finished trial of middling length."""
    groups: dict[tuple[Plugin, ...], list[Trial]] = {}
    for trial in trials:
        row = records[trial.key]["row"] if trial.key in records else None
        if trial.users_plugins and row and _is_repeatable(row):
            plugins = tuple(map(_with_text_options, trial.users_plugins))
            groups.setdefault(plugins, []).append(trial)
    for group in groups.values():
        group.sort(key=lambda trial: records[trial.key]["row"]["seconds"])
    return [replace(group[len(group) // 2], then=None) for group in groups.values()]


def _is_repeatable(row: dict[str, Any]) -> bool:
    return not row["timed_out"] and math.isfinite(row["re"])


def _distances(trial: Trial, row: dict[str, Any], other: dict[str, Any]) -> np.ndarray:
    """Between two rows, in each result. Rounding does not count."""
    columns = "re", "residual", *(metric.name for metric in trial.metrics)
    values, others = (np.array([each[name] for name in columns], float) for each in (row, other))
    are_same = np.isclose(values, others, SAME_SHARE, ROUNDING, equal_nan=True)
    with np.errstate(invalid="ignore"):
        return np.where(are_same, 0, np.nan_to_num(np.abs(values - others), nan=np.inf))


def rows_repeat(trials: Sequence[Trial], records: Mapping[str, Record], workers: Workers) -> bool:
    """Whether some rows come out as stored. This notices data files, variables and closures."""

    def solve(trial: Trial) -> dict[str, Any]:
        (record,) = run_trials([trial], workers)
        return record["row"]

    for trial in _trials_to_repeat(trials, records):
        row = solve(trial)
        from_stored = _distances(trial, row, records[trial.key]["row"])
        if not from_stored.any():
            continue
        # Code that draws unseeded random numbers never repeats, so it is held to its own spread.
        spread = _distances(trial, row, solve(trial))
        if (from_stored / CHANCE > spread).any():
            return False
    return True
