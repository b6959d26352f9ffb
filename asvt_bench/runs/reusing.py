"""Chooses a run's folder, and decides which finished trials need not be solved again.

The record of a trial of built-in code holds for as long as our code is unchanged. One that depends
on a user's code holds only with `reuse=true`, or when an interrupted run resumes with that code
unchanged.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness import runner
from asvt_bench.harness.folder import (
    JOURNAL,
    FolderBusyError,
    RunFolder,
    locked_folder,
    read_provenance,
)
from asvt_bench.harness.hosts import close_hosts
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.records import Record
from asvt_bench.harness.resuming import CodeLog, are_rows_repeatable
from asvt_bench.harness.trials import Trial
from asvt_bench.runs import tuning
from asvt_bench.runs.planning import Plan, list_trials
from asvt_bench.runs.portable import redact_run_name
from asvt_bench.runs.sweeps import list_points

OUTPUTS = Path("outputs")  # where a run without `out` gets its folder
_FINGERPRINT_DIGITS = 6  # that end the name of such a folder

Records = dict[str, Record]
"""The records of finished trials, by the trials' keys."""


def reserve_folder(out: Path | None, name: str, fingerprint: str) -> Path:
    """Create the run's folder, and refuse one that another run is writing to.

    Without `out`, it is an unfinished folder of this very run under outputs/, so that the same
    command resumes. If there is none, it is a new one there.
    """
    if out is None:
        suffix = fingerprint[:_FINGERPRINT_DIGITS]
        for path in sorted(OUTPUTS.glob(f"{name}-*-{suffix}"), reverse=True):
            if read_provenance(path).get("finished") is False:
                with suppress(FolderBusyError), locked_folder(path):
                    return path
        out = OUTPUTS / f"{name}-{datetime.now():%Y%m%d-%H%M%S.%f}-{suffix}"
    with locked_folder(out):
        return out


def find_other_runs(config: Config, pattern: str) -> list[Path]:
    """Find the folders under outputs/ that match a pattern, for a run without `out` to draw on.

    Only a run with a plug-in or with `reuse=true` takes rows from other runs.
    """
    has_plugins = any(point["functions"] or point["plugins"] for point in list_points(config))
    if has_plugins or config["reuse"]:
        return sorted(OUTPUTS.absolute().glob(pattern))
    return []


def read_other_records(folders: Sequence[Path], *, reuse: bool) -> Records:
    """Read the records that still hold from the journals of other runs."""
    records: Records = {}
    for folder in folders:
        with suppress(InputError):  # the folder is of a later release
            if read_provenance(folder).get("code") == code_digest():
                records |= runner.read_reusable_records(folder / JOURNAL)
    return records if reuse else runner.drop_users_records(records)


def hash_plugin_files(trials: Sequence[Trial]) -> dict[str, str]:
    """Hash each plug-in's main file, by the plug-in's name, so that a rerun can tell an edit."""
    plugins = {plugin.name: plugin for trial in trials for plugin in trial.users_plugins}
    return {name: plugin.hash_main_file() for name, plugin in plugins.items() if plugin.folder}


def _is_users_code_unchanged(plan: Plan, code_log: CodeLog, records: Records) -> bool:
    """Tell whether an interrupted run's files are as they were, and some of its rows repeat."""
    if not code_log.is_current(plan.trials):
        return False
    trials = list(plan.trials)
    for point in list_points(plan.config):
        if point["tune"]:
            trials += list_trials(tuning.make_tuning_config(point))
    try:
        return are_rows_repeatable(trials, records, plan.workers)
    finally:
        close_hosts()


def begin_run(folder: RunFolder, plan: Plan, code_log: CodeLog, *, afresh: bool) -> Records:
    """Make the folder this run's, and return the records in its journal that still hold.

    The files of any other run are moved aside. With `afresh`, no record of a finished run holds.
    """
    stored = runner.read_reusable_records(folder.path / JOURNAL)
    kept = runner.drop_users_records(stored)
    has_users_records = len(kept) < len(stored)
    resumes_users_code = False
    if afresh and folder.provenance.get("finished"):
        kept = {}
    elif plan.config["reuse"]:
        kept = stored
    elif has_users_records and _is_users_code_unchanged(plan, code_log, stored):
        kept = stored
        resumes_users_code = True

    folder.begin(
        plan.fingerprint,
        has_stale_rows=len(kept) < len(stored),
        experiment=redact_run_name(plan.config),
        jobs=plan.workers.count,
        threads=plan.workers.threads_each,
    )
    # Reused rows are of whatever the code was then, so today's hashes would mislead.
    folder.update(plugin_files={} if plan.config["reuse"] else hash_plugin_files(plan.trials))
    if not resumes_users_code:
        code_log.delete()
    if folder.moved_aside:
        keeps_some_rows = any(trial.key in kept for trial in plan.trials)
        news = "Solving what may have changed" if keeps_some_rows else "Solving afresh"
        print(f"{news}; the folder's earlier files are in {folder.archive}.", file=sys.stderr)
    return kept
