"""Runs a list of trials into a folder, resuming from its journal."""

import hashlib
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import pandas as pd
from tqdm import tqdm

from asvt_bench.errors import InputError, require_memory
from asvt_bench.harness.folder import JOURNAL, RunFolder
from asvt_bench.harness.journal import Journal, Origins
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.trials import Job, Record

_OF_SOLVERS = ("solvers", "solver", "functions")


def check(trials: Sequence[Job], workers: Workers) -> None:
    """Refuse bad options and problems too large for memory, before any work."""
    largest = max(trials, key=lambda trial: trial.memory)
    at_once = 1 if workers.scheduler else min(workers.count, len(trials))
    described = largest.described + f", {at_once} at once," * (at_once > 1)
    require_memory(largest.memory * at_once, described)
    firsts = [trial for trial in trials if trial.number == 0]
    taken = [trial for trial in firsts if trial.refusal() is None]
    if not taken:
        raise InputError(f"nothing can run: {firsts[0].refusal()}")
    for trial in taken:
        trial.check()


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(trials: Sequence[Job], settings: dict[str, Any]) -> str:
    """Changes whenever the rows could: with the settings, the trials or any code."""
    solvers = {trial.solver.name: trial.solver for trial in trials}
    sources = [solver.source_digest() for solver in solvers.values()]
    return _hash(code_digest(), sources, settings, [trial.key for trial in trials])


def origins(trials: Sequence[Job], settings: dict[str, Any]) -> Origins:
    """The same, solver by solver. No row depends on which other solvers ran."""
    shared = {key: value for key, value in settings.items() if key not in _OF_SOLVERS}
    own = {
        name: _hash(solver.source, solver.description(), settings["solver"].get(name))
        for name, solver in {trial.solver.name: trial.solver for trial in trials}.items()
    }
    return Origins(_hash(code_digest(), shared), own)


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


def run(
    trials: Sequence[Job],
    folder: RunFolder,
    workers: Workers,
    title: str,
    sources: Origins | None = None,
    earlier: Iterable[Record] = (),
) -> list[Record]:
    """Records in the order of `trials`, however they were scheduled. The `earlier` ones stand."""
    with closing(Journal(folder.path / JOURNAL, folder.provenance["fingerprint"])) as journal:
        for record in earlier:
            if record["key"] not in journal.records:
                journal.add(record)
        waiting = [trial for trial in trials if trial.key not in journal.records]
        done = len(trials) - len(waiting)
        if done:
            print(f"Resuming: {done} of {len(trials)} trials are in the journal.", file=sys.stderr)
        pace = 0.1 if sys.stderr.isatty() else 10
        with tqdm(
            desc=title, total=len(trials), initial=done, unit="trial", mininterval=pace
        ) as bar:
            for record in run_trials(waiting, workers):
                journal.add(sources.stamped(record) if sources else record)
                bar.update()
        return [journal.records[trial.key] for trial in trials]
