"""Plans a config's trials, and runs them into a folder."""

import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import contests, experiment_named
from asvt_bench.experiments.common import Config, require_few_solves
from asvt_bench.harness import runner
from asvt_bench.harness.folder import (
    JOURNAL,
    FolderBusyError,
    RunFolder,
    locked_folder,
    read_provenance,
)
from asvt_bench.harness.hosts import close_hosts
from asvt_bench.harness.parallel import Workers
from asvt_bench.harness.resuming import CodeLog, rows_repeat
from asvt_bench.harness.trials import SKIPPED, Record, Trial
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.runs import tuning
from asvt_bench.runs.portable import referred_variables, stored_name, without_closures
from asvt_bench.runs.presenting import MEASURES
from asvt_bench.runs.settings import PLACEMENT
from asvt_bench.runs.stored import HISTORY, TRIALS, Run, publish, write_config
from asvt_bench.runs.sweeps import Frames, gathered, joined, points_of
from asvt_bench.validation import listed

_FEW_TRIALS = 100  # so many are planned at once; more are counted first
OUTPUTS = Path("outputs")


def _refuse_overruled(config: Config, trials: list[Trial]) -> None:
    """A solver's option that the experiment sets itself. It may tighten `tol` and `max_iter`."""
    for trial in (trial for trial in trials if trial.number == 0 or trial.then):
        name, changed = trial.solver.name, config["changed"].get(trial.solver.name, {})
        is_given = "rank" in changed or trial.solver.options.get("rank") is not None
        if is_given and not trial.is_peer and trial.solver.load().finds_rank:
            raise InputError(f"solver.{name}.rank is refused: {name} must find the rank itself")
        if "rank" in changed and trial.is_told_rank:
            raise InputError(f"solver.{name}.rank would be ignored: it is told the true rank")
        for option in changed.keys() - {"tol", "max_iter"}:
            if trial.solver.options[option] != changed[option]:
                raise InputError(
                    f"solver.{name}.{option} would be ignored: {config['name']} sets it itself"
                )
    if config["extra_rank"] and not any(trial.extra_rank for trial in trials):
        raise InputError("extra_rank would be ignored: none of the solvers is told the rank")


def _trials_of(config: Config) -> list[Trial]:
    """A user's problem is drawn once here, so that its faults show before any work."""
    trials = experiment_named(config["kind"]).plan(config)
    for name in config["plugins"].get("problem", {}):
        first = next(t for t in trials if t.problem.plugin and t.problem.plugin.name == name)
        assert isinstance(first.problem, ProblemSpec)
        first.problem.instance(first.seed)
    _refuse_overruled(config, trials)
    return trials


def _trials_by_point(points: list[Config]) -> list[list[Trial]]:
    """Too many are refused before they are listed, which would take minutes."""
    require_few_solves(sum(point["trials"] * len(point["solvers"]) for point in points))
    by_point: list[list[Trial]] = []
    for point in points:
        if point["trials"] > _FEW_TRIALS:
            one_each = experiment_named(point["kind"]).plan(point | {"trials": 1})
            require_few_solves(len(one_each) * point["trials"])
        by_point.append(_trials_of(point))
        # The points of a sweep are much alike, so the first few tell the total.
        require_few_solves(sum(map(len, by_point)) * len(points) // len(by_point))
    return by_point


def settings_of(config: Config) -> Config:
    return without_closures({key: value for key, value in config.items() if key not in PLACEMENT})


@dataclass(frozen=True)
class Plan:
    config: Config
    by_point: list[list[Trial]]
    workers: Workers

    @property
    def name(self) -> str:
        return self.config.get("name", "multirun")

    @cached_property
    def trials(self) -> list[Trial]:
        return list(chain.from_iterable(self.by_point))

    @cached_property
    def fingerprint(self) -> str:
        return runner.fingerprint(self.trials, settings_of(self.config))


def make_plan(config: Config, is_swept: bool = False) -> Plan:
    """Each point's trials, once all that can be checked beforehand is."""
    points = points_of(config)
    if is_swept or "points" in config:
        shown = [*MEASURES, *chain.from_iterable(point["metrics"] for point in points)]
    elif not (shown := getattr(experiment_named(config["kind"]), "SHOWN", [])) and config["show"]:
        raise InputError("show would be ignored: it chooses what a sweep draws")
    for measure in listed(config["show"] or []):
        one_of("measure to show", measure, shown)
    by_point = _trials_by_point(points)
    for point in (point for point in points if point["tune"]):
        for name in point["solvers"]:
            tuning.candidates(point, name)
    workers = Workers(
        config["jobs"],
        config["parallel"],
        config["scheduler"],
        config["memory_limit"],
        have_time_limits=any(trials[0].has_time_limit for trials in by_point),
    )
    plan = Plan(config, by_point, workers)
    runner.check(plan.trials, workers)
    return plan


def reserve_folder(out: Path | None, name: str, fingerprint: str) -> Path:
    """With no `out`, an unfinished folder of this very run, so that the same command resumes."""
    if out is None:
        for path in sorted(OUTPUTS.glob(f"{name}-*-{fingerprint[:6]}"), reverse=True):
            if read_provenance(path).get("finished") is False:
                with suppress(FolderBusyError), locked_folder(path):
                    return path
        out = OUTPUTS / f"{name}-{datetime.now():%Y%m%d-%H%M%S.%f}-{fingerprint[:6]}"
    with locked_folder(out):
        return out


def find_other_runs(config: Config, pattern: str) -> list[Path]:
    """The folders under outputs/ from which a run with a plug-in, and no `out`, takes rows."""
    has_plugins = any(point["functions"] or point["plugins"] for point in points_of(config))
    return sorted(OUTPUTS.absolute().glob(pattern)) if has_plugins or config["reuse"] else []


def _records_of(folders: Sequence[Path], reuse: bool) -> dict[str, Record]:
    records: dict[str, Record] = {}
    for folder in folders:
        with suppress(InputError):  # a later release's
            if read_provenance(folder).get("code") == runner.code_digest():
                records |= runner.reusable(folder / JOURNAL)
    return records if reuse else runner.without_users_code(records)


def _resumes_unchanged_code(plan: Plan, log: CodeLog, records: dict[str, Record]) -> bool:
    if not log.is_current(plan.trials):
        return False
    trials = list(plan.trials)
    for point in points_of(plan.config):
        if point["tune"]:
            trials += _trials_of(tuning.at_another_seed(point))
    try:
        return rows_repeat(trials, records, plan.workers)
    finally:
        close_hosts()


def _begin(folder: RunFolder, plan: Plan, log: CodeLog, afresh: bool) -> dict[str, Record]:
    """Make the folder this run's. Returns the records in it that still hold."""
    stored = runner.reusable(folder.path / JOURNAL)
    kept = runner.without_users_code(stored)
    is_resumed = False
    if afresh and folder.provenance.get("finished"):
        kept = {}
    elif plan.config["reuse"]:
        kept = stored
    elif len(kept) < len(stored):
        is_resumed = _resumes_unchanged_code(plan, log, stored)
        kept = stored if is_resumed else kept
    folder.begin(
        plan.fingerprint,
        has_stale_rows=len(kept) < len(stored),
        experiment=stored_name(plan.config),
        jobs=plan.workers.count,
        threads=plan.workers.threads_each,
    )
    # Reused rows are of whatever the code was then.
    folder.update(plugin_files={} if plan.config["reuse"] else hash_plugin_files(plan.trials))
    if not is_resumed:
        log.delete()
    if folder.moved_aside:
        is_partial = any(trial.key in kept for trial in plan.trials)
        news = "Solving what may have changed" if is_partial else "Solving afresh"
        print(f"{news}; the folder's earlier files are in {folder.archive}.", file=sys.stderr)
    return kept


def hash_plugin_files(trials: Sequence[Trial]) -> dict[str, str]:
    """By name, so that a rerun can say which were edited."""
    plugins = {plugin.name: plugin for trial in trials for plugin in trial.users_plugins}
    return {name: plugin.hash_main_file() for name, plugin in plugins.items() if plugin.folder}


def finish(folder: RunFolder, config: Config, parts: list[Frames]) -> Run:
    """`config` is as it is stored, since its swept values become columns."""
    rows, history = joined(config, parts)
    folder.write({TRIALS: rows.to_csv(index=False), HISTORY: history.to_csv(index=False)})
    return publish(folder, listed(config["figures"] or []))


def _tuned(config: Config, solver: runner.Runner) -> Config:
    points = [
        tuning.tuned(point, lambda other: solver.solve(_trials_of(other), "tuning"))
        for point in points_of(config)
    ]
    return gathered(points) if "points" in config else points[0]


def _with_more_time(trial: Trial, factor: float) -> Trial:
    seconds, units = trial.protocol.seconds, trial.protocol.units
    protocol = replace(trial.protocol, seconds=factor * seconds, units=units and factor * units)
    return replace(trial, protocol=protocol, metrics=(), then=None)


def _settled(solver: runner.Runner, config: Config, solved: list[runner.Solved]) -> Frames:
    """Gives more time to the trials on whose lack of it a verdict depends."""
    rows, history = runner.to_frames(record for _, record in solved)
    if config.get("more_time", 1) > 1:
        rows[contests.LATER], claims = float("nan"), experiment_named(config["kind"]).claims
        while places := contests.doubts(claims(config, rows[rows["status"] != SKIPPED])):
            again = [_with_more_time(solved[place][0], config["more_time"]) for place in places]
            ends = [own[0][1]["row"] for own in solver.solve(again, "more time")]
            rows.loc[places, contests.LATER] = [float(row["recovered"]) for row in ends]
    return rows, history


def _solve(plan: Plan, folder: RunFolder, solver: runner.Runner) -> tuple[Config, list[Frames]]:
    """Returns the config as it is stored, and each point's rows."""
    config, by_point = plan.config, plan.by_point
    stored = write_config(folder, config)
    if any(point["tune"] for point in points_of(config)):
        config = _tuned(config, solver)
        by_point = list(map(_trials_of, points_of(config)))
        stored = write_config(folder, config)
    chains = iter(solver.solve(list(chain.from_iterable(by_point)), plan.name))
    solved = [list(chain.from_iterable(islice(chains, len(trials)))) for trials in by_point]
    return stored, list(map(partial(_settled, solver), points_of(config), solved))


def execute(
    plan: Plan,
    path: Path,
    other_runs: Sequence[Path] = (),
    afresh: bool = False,
    has_other_jobs: bool = False,
) -> Run:
    """Solve the plan's trials into a folder.

    Rows may come from that folder and from `other_runs`. If `afresh`, none comes from a finished
    run. A job of a multirun counts as interrupted until the other jobs have finished too.
    """
    config, trials = plan.config, plan.trials
    with locked_folder(path) as folder:
        log = CodeLog(path)
        kept = _begin(folder, plan, log, afresh)
        of_other_runs = _records_of(other_runs, config["reuse"])
        for reason in dict.fromkeys(filter(None, (trial.problem.absence for trial in trials))):
            print(f"Skipping some data. {reason}.", file=sys.stderr)
        # Reused rows are of unknown code, so without `reuse` they cannot be resumed.
        active_log = None if config["reuse"] else log
        if active_log:
            active_log.begin(trials)
        solver = runner.Runner(
            folder,
            plan.workers,
            known=of_other_runs,
            kept=kept.values(),
            code_log=active_log,
            variables=referred_variables(config),
        )
        with closing(solver):
            stored, parts = _solve(plan, folder, solver)
        run = finish(folder, stored, parts)
        if not has_other_jobs:
            log.delete()
    runner.report_failures(run.trials, trials)
    if remark := "points" not in config and getattr(
        experiment_named(config["kind"]), "remark", None
    ):
        print(remark(config, run.trials), file=sys.stderr)
    print(f"Saved in {run.folder}", file=sys.stderr)
    return run
