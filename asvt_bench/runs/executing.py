"""Solves trials, and saves their rows, tables and figures in the run's folder.

`execute` does that for an experiment's plan, and `execute_once` for trials that no config
describes, as those of `asvt-bench compare`. Both solve, save and report by the same steps.
"""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from asvt_bench.experiments import contests, load_experiment
from asvt_bench.experiments.common import Config
from asvt_bench.harness.folder import RunFolder, locked_folder
from asvt_bench.harness.parallel import Workers
from asvt_bench.harness.records import SKIPPED, Record
from asvt_bench.harness.resuming import CodeLog
from asvt_bench.harness.runner import Runner, Solved, report_failures, to_frames
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section
from asvt_bench.runs import reusing, tuning
from asvt_bench.runs.planning import Plan, list_trials
from asvt_bench.runs.portable import list_referred_variables
from asvt_bench.runs.stored import Run, save_config, save_results, save_standalone_report
from asvt_bench.runs.sweeps import Rows, gather_points, is_sweep, list_points

MakeReport = Callable[[pd.DataFrame, Sequence[Record]], tuple[Section, pd.DataFrame]]
"""Takes the trials' rows and records, and returns their report and the rows to save with it."""


class _Solves(NamedTuple):
    """Some finished solves. All three fields have them in the same order."""

    trials: list[Trial]
    records: list[Record]
    rows: Rows


def execute(
    plan: Plan,
    path: Path,
    other_runs: Sequence[Path] = (),
    *,
    afresh: bool = False,
    has_other_jobs: bool = False,
) -> Run:
    """Solve the plan's trials, and save the results in the folder at `path`.

    Finished trials may be taken from that folder, and from the folders `other_runs`. With `afresh`,
    none is taken from a finished run. A job of a multirun, which `has_other_jobs`, counts as
    interrupted until those have finished too.
    """
    with locked_folder(path) as folder:
        code_log = CodeLog(path)
        with closing(_open_runner(plan, folder, code_log, other_runs, afresh=afresh)) as runner:
            stored_config = save_config(folder, plan.config)
            final_plan = plan
            if any(point["tune"] for point in list_points(plan.config)):
                final_plan = _tune_plan(plan, runner)
                stored_config = save_config(folder, final_plan.config)
            rows_by_point = _solve_points(final_plan, runner)
        run = save_results(folder, stored_config, rows_by_point)
        if not has_other_jobs:
            code_log.delete()
    _print_outcome(plan.trials, run.trials, path, remark=_make_remark(plan, run))
    return run


def execute_once(name: str, trials: list[Trial], path: Path, make_report: MakeReport) -> Section:
    """Solve trials that no config describes, save their report at `path`, and return it.

    Without a config, such a run is never resumed, redrawn or run again. `name` labels its
    progress bar and its folder's provenance.
    """
    with locked_folder(path) as folder:
        folder.begin(fingerprint=None, experiment=name)
        with closing(Runner(folder, Workers())) as runner:
            solves = _gather_solves(runner.solve(trials, name))
        section, rows_to_save = make_report(solves.rows.trials, solves.records)
        save_standalone_report(folder, section, rows_to_save)
    _print_outcome(trials, solves.rows.trials, path)
    return section


def _open_runner(
    plan: Plan, folder: RunFolder, code_log: CodeLog, other_runs: Sequence[Path], *, afresh: bool
) -> Runner:
    """Begin the run in its folder, and return a runner that knows the trials already finished."""
    reuse = plan.config["reuse"]
    kept_records = reusing.begin_run(folder, plan, code_log, afresh=afresh)
    other_records = reusing.read_other_records(other_runs, reuse=reuse)
    for reason in dict.fromkeys(trial.problem.absence for trial in plan.trials):
        if reason:
            print(f"Skipping some data. {reason}.", file=sys.stderr)
    # Reused rows are of unknown code, so no log is kept: without `reuse` they cannot be resumed.
    if not reuse:
        code_log.begin(plan.trials)
    return Runner(
        folder,
        plan.workers,
        known=other_records,
        kept=kept_records.values(),
        code_log=None if reuse else code_log,
        variables=list_referred_variables(plan.config),
    )


def _tune_plan(plan: Plan, runner: Runner) -> Plan:
    """Tune the solvers at each point, and return the plan with the options that were chosen."""

    def solve(tuning_config: Config) -> list[list[Solved]]:
        return runner.solve(list_trials(tuning_config), "tuning")

    points = [tuning.tune_solvers(point, solve) for point in list_points(plan.config)]
    config = gather_points(points) if is_sweep(plan.config) else points[0]
    return Plan(config, [list_trials(point) for point in list_points(config)], plan.workers)


def _solve_points(plan: Plan, runner: Runner) -> list[Rows]:
    """Solve all points' trials together, so that they share the workers. Return each one's rows."""
    chains = iter(runner.solve(plan.trials, plan.name))
    rows_by_point = []
    for point, trials in zip(list_points(plan.config), plan.trials_by_point, strict=True):
        solves = _gather_solves(islice(chains, len(trials)))
        if point.get("more_time", 1) > 1:
            _retry_with_more_time(point, solves.trials, solves.rows.trials, runner)
        rows_by_point.append(solves.rows)
    return rows_by_point


def _gather_solves(chains: Iterable[list[Solved]]) -> _Solves:
    """Join some trials' chains. A chain holds a trial's solve, and any that follow in a search."""
    trials = []
    records = []
    for trial, record in chain.from_iterable(chains):
        trials.append(trial)
        records.append(record)
    trial_rows, history = to_frames(records)
    return _Solves(trials, records, Rows(trial_rows, history))


def _retry_with_more_time(
    config: Config, trials: list[Trial], rows: pd.DataFrame, runner: Runner
) -> None:
    """Give more time to each trial that ran out of it, where a verdict depends on that trial.

    `rows` has a row for each of `trials`, and gains a column that says how each retry ended.
    """
    experiment = load_experiment(config["kind"])
    rows[contests.WITH_MORE_TIME] = math.nan
    while True:
        claims = experiment.claims(config, rows[rows["status"] != SKIPPED])
        doubtful = contests.list_rows_to_retry(claims)
        if not doubtful:
            return
        retries = [_extend_time_limit(trials[index], config["more_time"]) for index in doubtful]
        solves = chain.from_iterable(runner.solve(retries, "more time"))
        outcomes = [float(record["row"]["recovered"]) for _, record in solves]
        rows.loc[doubtful, contests.WITH_MORE_TIME] = outcomes


def _extend_time_limit(trial: Trial, factor: float) -> Trial:
    """Return the trial with `factor` times the time, without metrics or trials that follow it."""
    protocol = replace(trial.protocol, seconds=factor * trial.protocol.seconds)
    if protocol.units:
        protocol = replace(protocol, units=factor * protocol.units)
    return replace(trial, protocol=protocol, metrics=(), choose_next=None)


def _make_remark(plan: Plan, run: Run) -> str | None:
    """Ask the experiment for its remark on a finished run. A sweep gets none."""
    if is_sweep(plan.config):
        return None
    experiment = load_experiment(plan.config["kind"])
    if not hasattr(experiment, "remark"):
        return None
    return str(experiment.remark(plan.config, run.trials))


def _print_outcome(
    trials: Sequence[Trial], rows: pd.DataFrame, path: Path, remark: str | None = None
) -> None:
    """Print the failures, any remark, and the run's folder, on standard error."""
    report_failures(rows, trials)
    if remark is not None:
        print(remark, file=sys.stderr)
    print(f"Saved in {path}", file=sys.stderr)
