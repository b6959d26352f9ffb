"""Runs trials into a folder's journal, solving none whose row is known, and gathers their rows."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from asvt_bench.errors import InputError, require_memory
from asvt_bench.harness.folder import JOURNAL, RunFolder
from asvt_bench.harness.hosts import close_hosts
from asvt_bench.harness.journal import Journal, read_records
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.records import FAILED, Record
from asvt_bench.harness.redaction import redact_message
from asvt_bench.harness.resuming import CodeLog
from asvt_bench.harness.trials import Trial
from asvt_bench.solvers.problem import ITERATIONS
from asvt_bench.system.progress import DELAY

Solved = tuple[Trial, Record]

USERS_CODE = "users_code"
"""The key that marks a record which depends on a user's solver, problem, metric or data."""
HISTORY_COLUMNS = ["solve", "iteration", "re", "residual", "found_rank", "seconds"]
TERMINAL_REDRAW_SECONDS = 0.1  # between two updates of the progress bar
LOG_REDRAW_SECONDS = 10  # the same in a file, where every update stays


def check_trials(trials: Sequence[Trial], workers: Workers) -> None:
    """Refuse bad options and problems too large for memory, before any work."""
    largest = max((trial.problem for trial in trials), key=lambda problem: problem.memory)
    at_once = 1 if workers.scheduler else min(workers.count, len(trials))
    purpose = largest.described
    if at_once > 1:
        purpose += f", {at_once} at once,"
    require_memory(largest.memory * at_once, purpose)

    # Later trials repeat these on other draws. A search may begin at any number.
    first_trials = [trial for trial in trials if trial.number == 0 or trial.choose_next]
    runnable = [trial for trial in first_trials if trial.find_refusal() is None]
    if not runnable:
        raise InputError(f"nothing can run: {first_trials[0].find_refusal()}")
    for trial in runnable:
        trial.check_options()


def compute_fingerprint(trials: Sequence[Trial], settings: dict[str, Any]) -> str:
    """Hash all that a run's rows could change with: our code, the settings and the trials."""
    parts = [code_digest(), settings, [trial.key for trial in trials]]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def read_reusable_records(journal: Path) -> dict[str, Record]:
    """Read a journal's records that this very version of our code made, by their keys."""
    this_version = [code_digest()]
    return {
        record["key"]: record
        for record in read_records(journal)
        if record.get("origin") == this_version
    }


def drop_users_records(records: Mapping[str, Record]) -> dict[str, Record]:
    """Leave out the records that depend on a user's code."""
    return {key: record for key, record in records.items() if not record.get(USERS_CODE)}


def to_frames(records: Iterable[Record]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Convert records to two frames: the trials, and the history of their iterations.

    The history's column `solve` is the position of the trial's row in the first frame.
    """
    rows = []
    iterations = []
    further_values = []
    for record in records:
        rows.extend(record.get("earlier", ()))  # older journals keep a search's other rows there
        position = len(rows)
        rows.append(record["row"])
        for count, (error, residual, rank, seconds, *rest) in enumerate(record["trace"], start=1):
            further = dict(*rest)
            iteration = further.pop(ITERATIONS, count)
            iterations.append((position, iteration, error, residual, rank, seconds))
            further_values.append(further)
    history = pd.DataFrame(iterations, columns=HISTORY_COLUMNS, dtype=float)
    if any(further_values):
        history = history.join(pd.DataFrame(further_values, dtype=float))
    return pd.DataFrame(rows), history.astype({"solve": int, "iteration": int})


def report_failures(rows: pd.DataFrame, trials: Sequence[Trial]) -> None:
    """Print, for each solver that failed, how often it did and its first error."""
    origins = {trial.solver.name: trial.solver.origin for trial in trials}
    failed = rows[rows["status"] == FAILED]
    for solver, errors in failed.groupby("solver")["error"]:
        origin = origins.get(str(solver))
        name = f"{solver} ({origin})" if origin else solver
        message = f"{name} failed in {len(errors)} trial(s), first with {errors.iloc[0]}"
        print(message, file=sys.stderr)


class Runner:
    """Solves trials into a folder's journal, until it is closed.

    Args:
        folder: the run's folder, which has been begun.
        workers: where the trials run.
        known: records from elsewhere, by key. One is copied when a trial asks for it.
        kept: records that all go into the journal, whether or not a trial asks for them.
        code_log: where to log the files that a user's code loads. None logs nothing.
        variables: the environment variables that the config refers to. Their values are hidden
            in error messages.
    """

    def __init__(
        self,
        folder: RunFolder,
        workers: Workers,
        known: Mapping[str, Record] | None = None,
        kept: Iterable[Record] = (),
        code_log: CodeLog | None = None,
        variables: Sequence[str] = (),
    ) -> None:
        self._workers = workers
        self._known = {} if known is None else known
        self._code_log = code_log
        self._variables = variables
        self._journal = Journal(folder.path / JOURNAL, folder.provenance["fingerprint"])
        for record in kept:
            if record["key"] not in self._journal.records:
                self._journal.add(record)

    def close(self) -> None:
        self._journal.close()
        close_hosts()

    def solve(self, trials: Sequence[Trial], title: str) -> list[list[Solved]]:
        """Solve trials, and return a list of solved trials and their records for each.

        An ordinary trial's list holds itself alone. A trial with `choose_next` begins a search,
        such as a bisection, and its list also holds the trials that followed. `title` labels the
        progress bar.
        """
        chains: list[list[Solved]] = [[] for _ in trials]
        waiting = dict(enumerate(trials))
        step = 0
        while waiting:
            step += 1
            is_searching = any(trial.choose_next for trial in waiting.values())
            round_title = f"{title}, step {step}" if is_searching else title
            records = self._solve_round(list(waiting.values()), round_title)
            next_trials = {}
            for position, trial in waiting.items():
                record = records[trial.key]
                chains[position].append((trial, record))
                next_trial = trial.choose_next(record["row"]) if trial.choose_next else None
                if next_trial is not None:
                    next_trials[position] = next_trial
            waiting = next_trials
        return chains

    def _solve_round(self, trials: Sequence[Trial], title: str) -> dict[str, Record]:
        """Solve the trials that the journal lacks, and return all known records by their keys.

        A failure may be the machine's, so it is not journalled, and the next run tries again.
        """
        journal = self._journal
        trials_by_key = {trial.key: trial for trial in trials}
        for key in trials_by_key:
            if key in self._known and key not in journal.records:
                journal.add(self._known[key])
        unsolved = [trial for key, trial in trials_by_key.items() if key not in journal.records]
        total = len(trials_by_key)
        done = total - len(unsolved)
        if done:
            print(f"Resuming: {done} of {total} trials are in the journal.", file=sys.stderr)

        # A worker needs no more of a search than the one trial.
        unsolved = [
            replace(trial, choose_next=None) if trial.choose_next else trial for trial in unsolved
        ]
        failures = {}
        with _open_progress_bar(title, total, done) as progress_bar:
            for record in run_trials(unsolved, self._workers):
                self._prepare_for_journal(record, trials_by_key[record["key"]])
                if record["row"]["status"] == FAILED:
                    failures[record["key"]] = record
                else:
                    journal.add(record)
                progress_bar.update()
        return journal.records | failures

    def _prepare_for_journal(self, record: Record, trial: Trial) -> None:
        """Mark a record with the code that made it, and take out what must not be stored."""
        file_hashes = record.pop("file_hashes", {})
        if self._code_log is not None:
            self._code_log.add(file_hashes)
        record["row"]["error"] = redact_message(record["row"]["error"], self._variables)
        record["origin"] = [code_digest()]
        if trial.users_plugins:
            record[USERS_CODE] = True


def _open_progress_bar(title: str, total: int, done: int) -> tqdm:
    interval = TERMINAL_REDRAW_SECONDS if sys.stderr.isatty() else LOG_REDRAW_SECONDS
    return tqdm(
        desc=title, total=total, initial=done, unit="trial", mininterval=interval, delay=DELAY
    )
