"""Runs trials into a folder, and solves none whose row is known."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from asvt_bench.errors import InputError, require_memory
from asvt_bench.harness.folder import JOURNAL, RunFolder
from asvt_bench.harness.hosts import close_hosts
from asvt_bench.harness.journal import Journal, records_in
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.redaction import redact_message
from asvt_bench.harness.resuming import CodeLog
from asvt_bench.harness.trials import FAILED, Record, Trial
from asvt_bench.system.progress import DELAY

Solved = tuple[Trial, Record]
USERS_CODE = "users_code"
"""The mark of a record that depends on a user's solver, problem, metric or data."""


def check(trials: Sequence[Trial], workers: Workers) -> None:
    """Refuse bad options and problems too large for memory, before any work."""
    largest = max((trial.problem for trial in trials), key=lambda problem: problem.memory)
    at_once = 1 if workers.scheduler else min(workers.count, len(trials))
    described = largest.described + f", {at_once} at once," * (at_once > 1)
    require_memory(largest.memory * at_once, described)
    firsts = [trial for trial in trials if trial.number == 0 or trial.then]
    taken = [trial for trial in firsts if trial.refusal() is None]
    if not taken:
        raise InputError(f"nothing can run: {firsts[0].refusal()}")
    for trial in taken:
        trial.check()


def fingerprint(trials: Sequence[Trial], settings: dict[str, Any]) -> str:
    """Changes whenever the rows could: with the settings, the trials or our code."""
    parts = code_digest(), settings, [trial.key for trial in trials]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def reusable(journal: Path) -> dict[str, Record]:
    """The records that this very version of our code made."""
    ours = [code_digest()]
    return {record["key"]: record for record in records_in(journal) if record.get("origin") == ours}


def without_users_code(records: Mapping[str, Record]) -> dict[str, Record]:
    return {key: record for key, record in records.items() if not record.get(USERS_CODE)}


def to_frames(records: Iterable[Record]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row a solve, and a row an iteration whose `solve` is the former's position."""
    records = [
        solve
        for record in records
        for solve in (*({"row": row, "trace": []} for row in record.get("earlier", ())), record)
    ]
    rows = pd.DataFrame([record["row"] for record in records])
    points = [
        (solve, iteration, *point)
        for solve, record in enumerate(records)
        for iteration, point in enumerate(record["trace"], start=1)
    ]
    columns = ["solve", "iteration", "re", "residual", "found_rank", "seconds"]
    return rows, pd.DataFrame(points, columns=columns, dtype=float).astype(
        {"solve": int, "iteration": int}
    )


def report_failures(rows: pd.DataFrame, trials: Sequence[Trial]) -> None:
    origins = {trial.solver.name: trial.solver.origin for trial in trials}
    for solver, errors in rows[rows["status"] == FAILED].groupby("solver")["error"]:
        name = f"{solver} ({origins[str(solver)]})" if origins.get(str(solver)) else solver
        print(
            f"{name} failed in {len(errors)} trial(s), first with {errors.iloc[0]}", file=sys.stderr
        )


class Runner:
    """Solves trials into a folder's journal, for as long as it is open.

    The `known` records are taken where they are wanted. The `kept` ones all stay in the journal.
    `variables` are the environment's that the config refers to.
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
        self._workers, self._known, self._code_log = workers, known or {}, code_log
        self._variables = variables
        self._journal = Journal(folder.path / JOURNAL, folder.provenance["fingerprint"])
        for record in kept:
            if record["key"] not in self._journal.records:
                self._journal.add(record)

    def close(self) -> None:
        self._journal.close()
        close_hosts()

    def _prepare_for_journal(self, record: Record, trial: Trial) -> Record:
        file_hashes = record.pop("file_hashes", {})
        if self._code_log:
            self._code_log.add(file_hashes)
        record["row"]["error"] = redact_message(record["row"]["error"], self._variables)
        record["origin"] = [code_digest()]
        if trial.users_plugins:
            record[USERS_CODE] = True
        return record

    def _round(self, trials: Sequence[Trial], title: str) -> dict[str, Record]:
        """A failure may be the machine's, so it is not journalled, and the next run tries again."""
        wanted, journal, failed = {trial.key: trial for trial in trials}, self._journal, {}
        for key in (wanted.keys() & self._known.keys()) - journal.records.keys():
            journal.add(self._known[key])
        waiting = [trial for key, trial in wanted.items() if key not in journal.records]
        if done := len(wanted) - len(waiting):
            print(f"Resuming: {done} of {len(wanted)} trials are in the journal.", file=sys.stderr)
        shown = {"mininterval": 0.1 if sys.stderr.isatty() else 10, "delay": DELAY}
        with tqdm(desc=title, total=len(wanted), initial=done, unit="trial", **shown) as bar:
            sent = [replace(trial, then=None) if trial.then else trial for trial in waiting]
            for record in run_trials(sent, self._workers):
                record = self._prepare_for_journal(record, wanted[record["key"]])
                if record["row"]["status"] == FAILED:
                    failed[record["key"]] = record
                else:
                    journal.add(record)
                bar.update()
        return journal.records | failed

    def solve(self, trials: Sequence[Trial], title: str) -> list[list[Solved]]:
        """For each trial, itself and those that follow it in a search, with their records."""
        chains: list[list[Solved]] = [[] for _ in trials]
        waiting, turn = dict(enumerate(trials)), 0
        while waiting:
            step = f", step {(turn := turn + 1)}" * any(t.then for t in waiting.values())
            records = self._round(list(waiting.values()), title + step)
            for place, trial in list(waiting.items()):
                chains[place].append((trial, record := records[trial.key]))
                if following := trial.then and trial.then(record["row"]):
                    waiting[place] = following
                else:
                    del waiting[place]
        return chains


def run(trials: Sequence[Trial], folder: RunFolder, workers: Workers, title: str) -> list[Record]:
    """In the order of `trials`."""
    with closing(Runner(folder, workers)) as runner:
        return [record for chain in runner.solve(trials, title) for _, record in chain]
