"""The commands that run an experiment, redraw one, and gather several into the report."""

import io
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import pandas as pd
import yaml

from asvt_bench.cli import config as configs
from asvt_bench.cli.arguments import Parser
from asvt_bench.cli.reference import against_reference
from asvt_bench.errors import InputError
from asvt_bench.experiments import MODULES, experiment_named
from asvt_bench.experiments.common import Config, Summaries, listed
from asvt_bench.experiments.presenting import presented, summarised
from asvt_bench.harness import runner
from asvt_bench.harness.folder import (
    JOURNAL,
    FolderBusyError,
    RunFolder,
    locked_folder,
    read_provenance,
)
from asvt_bench.harness.journal import Origins
from asvt_bench.harness.parallel import Workers
from asvt_bench.harness.trials import FAILED, Record, Trial
from asvt_bench.report import page
from asvt_bench.report.section import FIGURE_FORMATS, SECTION_FILE, Section
from asvt_bench.runtime.atomic import write_atomically

CONFIG, TRIALS, HISTORY = "config.yaml", "trials.csv", "history.csv"
OUTPUTS = Path("outputs")
UNLISTED = {"single", "few_samples_edge"}  # a report is whole without them


def _read_csv(source: Path | io.StringIO) -> pd.DataFrame:
    # A solver may well be called "null" or "NA".
    return pd.read_csv(source, keep_default_na=False, na_values=[""], float_precision="round_trip")


def _stored_config(path: Path) -> Config:
    return dict(yaml.safe_load((path / CONFIG).read_bytes()))


def _stored_section(path: Path) -> Section:
    """From the summaries alone, which is all that a committed results folder holds."""
    stored = read_provenance(path)
    if SECTION_FILE in stored["files"]:
        return Section.load(path)
    config = _stored_config(path)
    summaries: Summaries = {name: _read_csv(path / f"{name}.csv") for name in stored["summaries"]}
    return presented(config, summaries)


def _publish(folder: RunFolder, formats: Sequence[str] = FIGURE_FORMATS) -> Section:
    """Summarise the folder's rows if it has them, then draw. A run and a redraw do the same."""
    if (folder.path / TRIALS).exists() and (folder.path / HISTORY).exists():
        config = _stored_config(folder.path)
        trials, history = _read_csv(folder.path / TRIALS), _read_csv(folder.path / HISTORY)
        history = history.astype(float).astype({"solve": int, "iteration": int})
        summaries = summarised(config, trials, history)
        folder.write(
            {
                f"{name}.csv": frame.to_csv(index=False, float_format="%.6g")
                for name, frame in summaries.items()
            }
        )
        folder.update(summaries=list(summaries))
    section = _stored_section(folder.path)
    folder.write(section.files(formats))
    folder.update(finished=True)
    return section


def _earlier_rows(path: Path, config: Config, origins: Origins) -> list[Record]:
    """The folder's own. With no `out`, a user's solver gets those of the last run like this one."""
    if (own := origins.still_good(path / JOURNAL)) or config["out"] or not config["functions"]:
        return own
    for other in sorted(OUTPUTS.glob(f"{config['name']}-*"), reverse=True):
        with suppress(InputError):  # a later release's
            if rows := origins.still_good(other / JOURNAL):
                return rows
    return []


def _run_into(
    path: Path,
    config: Config,
    trials: list[Trial],
    workers: Workers,
    fingerprint: str,
    origins: Origins,
) -> None:
    with locked_folder(path) as folder:
        earlier = _earlier_rows(path, config, origins)
        folder.begin(
            fingerprint, experiment=config["name"], jobs=workers.count, threads=workers.threads_each
        )
        folder.write({CONFIG: yaml.safe_dump(config, sort_keys=False)})
        if folder.moved_aside:
            news = "Solving what has changed" if earlier else "Solving afresh"
            print(f"{news}; the folder's earlier files are in {folder.archive}.", file=sys.stderr)
        records = runner.run(trials, folder, workers, config["name"], origins, earlier)
        rows, history = runner.to_frames(records)
        folder.write({TRIALS: rows.to_csv(index=False), HISTORY: history.to_csv(index=False)})
        print(_publish(folder, listed(config["figures"] or [])).as_text())
    for solver, errors in rows[rows["status"] == FAILED].groupby("solver")["error"]:
        print(
            f"{solver} failed in {len(errors)} trial(s), first with {errors.iloc[0]}",
            file=sys.stderr,
        )
    if comparison := against_reference(config["name"], records):
        print(comparison, file=sys.stderr)
    print(f"Saved in {path}", file=sys.stderr)


def _default_folders(name: str, fingerprint: str) -> list[Path]:
    """Unfinished folders of this very run, so that the same command resumes; then a new one."""
    earlier = sorted(OUTPUTS.glob(f"{name}-*-{fingerprint[:6]}"), reverse=True)
    new = OUTPUTS / f"{name}-{datetime.now():%Y%m%d-%H%M%S.%f}-{fingerprint[:6]}"
    return [*(path for path in earlier if not read_provenance(path).get("finished")), new]


def _run(config: Config, trials: list[Trial], workers: Workers) -> None:
    settings = {key: value for key, value in config.items() if key not in configs.PLACEMENT}
    fingerprint, origins = runner.fingerprint(trials, settings), runner.origins(trials, settings)
    *resumable, last = (
        [Path(config["out"]).expanduser()]
        if config["out"]
        else _default_folders(config["name"], fingerprint)
    )
    for path in resumable:
        try:
            return _run_into(path, config, trials, workers, fingerprint, origins)
        except FolderBusyError:
            continue
    return _run_into(last, config, trials, workers, fingerprint, origins)


def run_command(arguments: list[str]) -> None:
    flags = {"-m", "--multirun", "--cfg"}
    words = [
        word
        for word in arguments
        if word not in flags and not (word == "job" and "--cfg" in arguments)
    ]
    combinations = list(configs.expand(words, multirun=bool({"-m", "--multirun"} & set(arguments))))
    runs = []
    for number, overrides in enumerate(combinations):
        config = configs.load(overrides)
        if len(combinations) > 1 and config["out"]:
            varied = [
                word for word in overrides if any(word not in other for other in combinations)
            ]
            config["out"] = str(
                Path(config["out"], re.sub(r"[^\w=.,-]", "", ",".join([str(number), *varied])))
            )
        trials = experiment_named(config["name"]).plan(config)
        workers = Workers(config["jobs"], config["parallel"], config["scheduler"])
        runner.check(trials, workers)
        runs.append((config, trials, workers))
    for config, trials, workers in runs:
        if "--cfg" in arguments:
            print(yaml.safe_dump(config, sort_keys=False), end="")
        else:
            _run(config, trials, workers)


def redraw_command(arguments: list[str]) -> None:
    parser = Parser(
        prog="asvt-bench redraw", description="Redraw a run's tables and figures without solving."
    )
    parser.add_argument("folder", type=Path)
    path = parser.parse_args(arguments).folder
    stored = read_provenance(path)
    if CONFIG not in stored.get("files", []):
        raise InputError(f"{path} is not the folder of an experiment's run")
    if not stored["finished"] and not (path / HISTORY).exists():
        raise InputError(f"the run in {path} is unfinished: give its command again to resume it")
    with locked_folder(path) as folder:
        print(_publish(folder).as_text())


def report_command(arguments: list[str]) -> None:
    parser = Parser(
        prog="asvt-bench report", description="Gather the runs under a folder into its index.html."
    )
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results"))
    root = parser.parse_args(arguments).folder
    found = {path: read_provenance(path) for path in [root, *sorted(root.glob("*/"))]}
    finished = {path: stored for path, stored in found.items() if stored.get("finished")}
    if not finished:
        raise InputError(f"{root} holds no finished run")
    parts = [page.Part(p.resolve().name, _stored_section(p), finished[p]) for p in finished]
    present = {stored["experiment"] for stored in finished.values()}
    missing = [name for name in MODULES if name not in present | UNLISTED]
    write_atomically(root / "index.html", page.render(parts, missing))
    print(root / "index.html")
