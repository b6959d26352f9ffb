"""Plans a config's trials, and runs them into a folder."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import contests, experiment_named
from asvt_bench.experiments.common import Config
from asvt_bench.harness import runner
from asvt_bench.harness.folder import (
    JOURNAL,
    FolderBusyError,
    RunFolder,
    locked_folder,
    read_provenance,
)
from asvt_bench.harness.parallel import Workers
from asvt_bench.harness.problems import ProblemSpec, drawn_digest
from asvt_bench.harness.trials import SKIPPED, Record, Trial
from asvt_bench.running import tuning
from asvt_bench.running.presenting import MEASURES
from asvt_bench.running.settings import PLACEMENT
from asvt_bench.running.stored import CONFIG, HISTORY, TRIALS, Run, as_yaml, publish, storable
from asvt_bench.running.sweeps import Frames, gathered, joined, points_of
from asvt_bench.schema import listed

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


def _plan(config: Config) -> list[Trial]:
    """A user's problem is drawn once here, so that its faults show before any work."""
    plan, own = experiment_named(config["kind"]).plan, config["plugins"].get("problem", {})
    trials = plan(config)
    for name, described in own.items():
        first = next(t for t in trials if t.problem.plugin and t.problem.plugin.name == name)
        assert isinstance(first.problem, ProblemSpec)
        content = {"content": drawn_digest(first.problem, first.seed)}
        own = own | {name: described | content}
    trials = plan(config | {"plugins": config["plugins"] | {"problem": own}}) if own else trials
    _refuse_overruled(config, trials)
    return trials


def planned(config: Config, is_swept: bool = False) -> tuple[list[list[Trial]], Workers]:
    """Each point's trials, once all that can be checked beforehand is."""
    points = points_of(config)
    workers = Workers(
        config["jobs"], config["parallel"], config["scheduler"], config["memory_limit"]
    )
    if is_swept or "points" in config:
        shown = [*MEASURES, *chain.from_iterable(point["metrics"] for point in points)]
    elif not (shown := getattr(experiment_named(config["kind"]), "SHOWN", [])) and config["show"]:
        raise InputError("show would be ignored: it chooses what a sweep draws")
    for measure in listed(config["show"] or []):
        one_of("measure to show", measure, shown)
    plans = list(map(_plan, points))
    for point in (point for point in points if point["tune"]):
        for name in point["solvers"]:
            tuning.candidates(point, name)
    runner.check(list(chain.from_iterable(plans)), workers)
    return plans, workers


@contextmanager
def own_folder(out: str | None, name: str, fingerprint: str) -> Iterator[RunFolder]:
    """With no `out`, an unfinished folder of this very run, so that the same command resumes."""
    earlier = [] if out else sorted(OUTPUTS.glob(f"{name}-*-{fingerprint[:6]}"), reverse=True)
    new = OUTPUTS / f"{name}-{datetime.now():%Y%m%d-%H%M%S.%f}-{fingerprint[:6]}"
    with ExitStack() as stack:
        for path in (path for path in earlier if not read_provenance(path).get("finished")):
            with suppress(FolderBusyError):
                folder = stack.enter_context(locked_folder(path))
                break
        else:
            folder = stack.enter_context(locked_folder(Path(out).expanduser() if out else new))
        yield folder


def _from_earlier_runs(config: Config) -> dict[str, Record]:
    """With no `out`, a run with a user's plug-in takes its rows from the others of its name."""
    known: dict[str, Record] = {}
    is_users = any(point["functions"] or point["plugins"] for point in points_of(config))
    for other in sorted(OUTPUTS.glob(f"{config['name']}-*")) * (is_users and not config["out"]):
        with suppress(InputError):  # a later release's
            if read_provenance(other).get("code") == runner.code_digest():
                known |= runner.reusable(other / JOURNAL)
    return known


def settings_of(config: Config) -> Config:
    return storable({key: value for key, value in config.items() if key not in PLACEMENT})


def finish(folder: RunFolder, config: Config, parts: list[Frames]) -> Run:
    rows, history = joined(config, parts)
    folder.write({TRIALS: rows.to_csv(index=False), HISTORY: history.to_csv(index=False)})
    return publish(folder, listed(config["figures"] or []))


def _tuned(config: Config, solver: runner.Runner) -> Config:
    points = [
        tuning.tuned(point, lambda other: solver.solve(_plan(other), "tuning"))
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


def execute(config: Config, afresh: bool = False) -> Run:
    """Unless `afresh`, rows may come from other folders."""
    plans, workers = planned(config)
    trials, name = list(chain.from_iterable(plans)), config.get("name", "multirun")
    fingerprint = runner.fingerprint(trials, settings_of(config))
    with own_folder(config["out"], name, fingerprint) as folder:
        own = runner.reusable(folder.path / JOURNAL)
        known = {} if afresh or "name" not in config else _from_earlier_runs(config)
        folder.begin(fingerprint, experiment=name, jobs=workers.count, threads=workers.threads_each)
        folder.write({CONFIG: as_yaml(config)})
        if folder.moved_aside:
            is_partial = any(trial.key in own for trial in trials)
            news = "Solving what has changed" if is_partial else "Solving afresh"
            print(f"{news}; the folder's earlier files are in {folder.archive}.", file=sys.stderr)
        for reason in dict.fromkeys(filter(None, (trial.problem.absence for trial in trials))):
            print(f"Skipping some data. {reason}.", file=sys.stderr)
        with closing(runner.Runner(folder, workers, known, own.values())) as solver:
            if any(point["tune"] for point in points_of(config)):
                config = _tuned(config, solver)
                plans = list(map(_plan, points_of(config)))
                folder.write({CONFIG: as_yaml(config)})
            chains = iter(solver.solve(list(chain.from_iterable(plans)), name))
            solved = [list(chain.from_iterable(islice(chains, len(plan)))) for plan in plans]
            parts = list(map(partial(_settled, solver), points_of(config), solved))
        run = finish(folder, config, parts)
    runner.report_failures(run.trials, trials)
    if remark := "points" not in config and getattr(
        experiment_named(config["kind"]), "remark", None
    ):
        print(remark(config, run.trials), file=sys.stderr)
    print(f"Saved in {run.folder}", file=sys.stderr)
    return run
