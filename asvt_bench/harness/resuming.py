"""Decides whether an interrupted run may keep the rows that depend on a user's code.

Nothing can list all that such code depends on, so a finished run's rows are solved again. An
interrupted run keeps them if two checks agree that nothing has changed: the files that its code had
loaded are as they were (`CodeLog`), and a row that is solved again comes out the same
(`are_rows_repeatable`).
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from asvt_bench.errors import SetupError
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.records import Record, Row
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.plugins.user_code import current_edition, get_edition, hash_file
from asvt_bench.system.atomic import write_atomically

UNFINISHED = "unfinished.json"
RELATIVE_TOL = 1e-6  # another count of threads may move a result by this share
ABSOLUTE_TOL = 1e-12  # or by this much, where it is at rounding level
SPREAD_FACTOR = 1000  # times the gap between two repeats: unchanged random code seldom strays more


def _collect_users_plugins(trials: Sequence[Trial]) -> set[Plugin]:
    """Collect each of the user's plug-ins once, whatever its options."""
    plugins = {plugin for trial in trials for plugin in trial.users_plugins}
    return {replace(plugin, options={}) for plugin in plugins}


def _hash_functions(plugins: Iterable[Plugin]) -> dict[str, str]:
    """Hash the source text of each plug-in that was given as a Python function, by its name."""
    hashes = {}
    for plugin in plugins:
        if plugin.closure:
            text = "".join(sorted(plugin.closure.source_texts()))
            name = f"{plugin.function} {plugin.closure_number}"
            hashes[name] = hashlib.sha256(text.encode()).hexdigest()[:16]
    return hashes


class CodeLog:
    """The hashes of the user's code behind a run's rows, kept on disk until the run has finished.

    `files` maps the absolute path of each file that the code has loaded to its hash.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self.files: dict[str, str] = {}
        self._functions: dict[str, str] = {}
        try:
            stored = json.loads((folder / UNFINISHED).read_bytes())
        except (OSError, ValueError):
            return
        self._functions = stored["functions"]
        for relative_path, digest in stored["files"].items():
            self.files[os.path.normpath(self._folder / relative_path)] = digest

    def is_current(self, trials: Sequence[Trial]) -> bool:
        """Tell whether an interrupted run left this log, and all that it lists is unchanged."""
        if not self.files and not self._functions:
            return False
        present_hashes = _hash_functions(_collect_users_plugins(trials))
        for name, digest in self._functions.items():
            if name in present_hashes and present_hashes[name] != digest:
                return False
        return all(hash_file(file) == digest for file, digest in self.files.items())

    def begin(self, trials: Sequence[Trial]) -> None:
        """Log the code that is known before any solve."""
        plugins = _collect_users_plugins(trials)
        if not plugins:
            return
        files = {file for plugin in plugins for file in plugin.known_files()}
        self._functions |= _hash_functions(plugins)
        merge_hashes(self.files, {str(file): hash_file(file) for file in files})
        merge_hashes(self.files, get_edition(current_edition()).file_hashes)
        self._save()

    def add(self, file_hashes: Mapping[str, str]) -> None:
        """Log the files that a solve has loaded."""
        count_before = len(self.files)
        merge_hashes(self.files, file_hashes)
        if len(self.files) > count_before:
            self._save()

    def _save(self) -> None:
        files = {os.path.relpath(file, self._folder): digest for file, digest in self.files.items()}
        content = {"files": files, "functions": self._functions}
        write_atomically(self._folder / UNFINISHED, json.dumps(content, indent=1))

    def delete(self) -> None:
        """Forget all hashes, and remove the log's file."""
        self.files = {}
        self._functions = {}
        (self._folder / UNFINISHED).unlink(missing_ok=True)


def merge_hashes(known: dict[str, str], new: Mapping[str, str]) -> None:
    """Add files' hashes to `known`, and end the run if a file is there with another hash."""
    for file, digest in new.items():
        if file not in known:
            known[file] = digest
        elif known[file] != digest:
            raise SetupError(f"{file} has changed since the run began: give the command again")


def are_rows_repeatable(
    trials: Sequence[Trial], records: Mapping[str, Record], workers: Workers
) -> bool:
    """Solve a few finished trials again, and tell whether they come out as stored in `records`.

    This notices a change that no hash shows: in a data file, a variable or a closure.
    """
    for trial in _choose_trials_to_repeat(trials, records):
        row = _solve_again(trial, workers)
        from_stored = _measure_differences(trial, row, records[trial.key]["row"])
        if not from_stored.any():
            continue
        # Code that draws unseeded random numbers never repeats, so it is held to its own spread.
        spread = _measure_differences(trial, row, _solve_again(trial, workers))
        if (from_stored / SPREAD_FACTOR > spread).any():
            return False
    return True


def _solve_again(trial: Trial, workers: Workers) -> Row:
    (record,) = run_trials([trial], workers)
    return record["row"]


def _choose_trials_to_repeat(trials: Sequence[Trial], records: Mapping[str, Record]) -> list[Trial]:
    """Choose a finished trial of median length for each combination of the user's plug-ins."""
    groups: dict[tuple[Plugin, ...], list[Trial]] = {}
    for trial in trials:
        if trial.users_plugins and _is_repeatable(records.get(trial.key)):
            plugins = tuple(_keep_text_options(plugin) for plugin in trial.users_plugins)
            groups.setdefault(plugins, []).append(trial)
    chosen = []
    for group in groups.values():
        group.sort(key=lambda trial: records[trial.key]["row"]["seconds"])
        chosen.append(replace(group[len(group) // 2], choose_next=None))
    return chosen


def _is_repeatable(record: Record | None) -> bool:
    """Tell whether a trial has finished with a result that does not depend on the clock."""
    if record is None:
        return False
    return not record["row"]["timed_out"] and math.isfinite(record["row"]["re"])


def _keep_text_options(plugin: Plugin) -> Plugin:
    """Drop all options but text, which may name a file and so make it another plug-in."""
    options = {key: value for key, value in plugin.options.items() if isinstance(value, str)}
    return replace(plugin, options=options)


def _measure_differences(trial: Trial, row: Row, other_row: Row) -> np.ndarray:
    """Measure how far two rows of a trial differ in the error, the residual and each metric.

    Rounding counts as 0, and a NaN in only one of them as infinity.
    """
    columns = ["re", "residual"] + [metric.name for metric in trial.metrics]
    values = np.array([row[name] for name in columns], float)
    other_values = np.array([other_row[name] for name in columns], float)
    are_same = np.isclose(
        values, other_values, rtol=RELATIVE_TOL, atol=ABSOLUTE_TOL, equal_nan=True
    )
    with np.errstate(invalid="ignore"):
        differences = np.nan_to_num(np.abs(values - other_values), nan=np.inf)
    return np.where(are_same, 0, differences)
