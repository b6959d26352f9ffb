"""A run's folder as data frames, tables and figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
import yaml
from matplotlib.figure import Figure

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.folder import JOURNAL, RunFolder, read_provenance
from asvt_bench.harness.journal import records_in
from asvt_bench.harness.runner import to_frames
from asvt_bench.impute.datasets.catalogue import DATASETS
from asvt_bench.report import page
from asvt_bench.report.citing import bibtex
from asvt_bench.report.section import FIGURE_FORMATS, SECTION_FILE, Section
from asvt_bench.report.style import RC_PARAMS
from asvt_bench.runs.portable import to_portable, without_closures
from asvt_bench.runs.presenting import presented, summarised
from asvt_bench.runs.sweeps import points_of

CONFIG, TRIALS, HISTORY = "config.yaml", "trials.csv", "history.csv"
REFERENCES = "references.bib"
# What held before each of these was a key.
_IMPLIED: Config = {
    "plugins": {},
    "metrics": [],
    "changed": {},
    "show": None,
    "tune": None,
    "subject": "asvt_auto",
    "own_stop": ["asvt_auto"],
}


def as_yaml(config: Config) -> str:
    return yaml.safe_dump(without_closures(config), sort_keys=False)


def write_config(folder: RunFolder, config: Config) -> Config:
    """Returns it as it is stored."""
    stored = to_portable(config, folder.path)
    folder.write({CONFIG: as_yaml(stored)})
    return stored


def _drop_code_hashes(config: Config) -> None:
    """Earlier releases kept these in each plug-in's description."""
    for part in (config, *config.get("points", [])):
        for plugins in (part.get("functions", {}), *part.get("plugins", {}).values()):
            for described in plugins.values():
                described.pop("source", None)
                described.pop("content", None)


def _config(path: Path) -> Config:
    config = dict(yaml.safe_load((path / CONFIG).read_bytes()))
    _drop_code_hashes(config)
    is_recent = "kind" in config or "points" in config
    return config if is_recent else _IMPLIED | {"kind": config["name"]} | config


def _frame(path: Path) -> pd.DataFrame:
    # A solver may well be called "null" or "NA".
    return pd.read_csv(path, low_memory=False, keep_default_na=False, na_values=[""])


def _summaries(path: Path, provenance: dict[str, Any]) -> Summaries:
    return {name: _frame(path / f"{name}.csv") for name in provenance.get("summaries", ())}


@dataclass(frozen=True)
class Run:
    """What `run` and `load` return."""

    folder: Path
    config: Config = field(repr=False)
    provenance: dict[str, Any] = field(repr=False)
    trials: pd.DataFrame = field(repr=False)
    """A row a solve. Empty if the folder keeps only its summaries."""
    history: pd.DataFrame = field(repr=False)
    """A row an iteration, where the experiment keeps them. `solve` is the index in `trials`."""
    summaries: Summaries = field(repr=False)

    @classmethod
    def open(cls, path: Path, with_rows: bool = True) -> "Run":
        """Of an unfinished run, the rows that its journal holds."""
        if not (stored := read_provenance(path)):
            raise InputError(f"{path} is not the folder of a run")
        config = _config(path) if CONFIG in stored["files"] else {}
        is_journalled = with_rows and not stored["finished"] and not (path / HISTORY).exists()
        trials, history = to_frames(records_in(path / JOURNAL) if is_journalled else [])
        if with_rows and (path / TRIALS).exists():
            trials = _frame(path / TRIALS)
        if with_rows and (path / HISTORY).exists():
            history = _frame(path / HISTORY).astype(history.dtypes)
        return cls(path, config, stored, trials, history, _summaries(path, stored))

    @cached_property
    def section(self) -> Section:
        """From the summaries alone, which is all that a committed results folder holds."""
        if SECTION_FILE in self.provenance["files"]:
            return Section.load(self.folder)
        if not self.summaries:
            return Section(self.folder.name, "It is unfinished: run it again to resume it.")
        return presented(self.config, self.summaries)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """As they are printed."""
        return {table.name: table.cells for table in self.section.tables}

    def figure(self, name: str | None = None) -> Figure:
        """One of its figures, drawn afresh so that you can restyle it. By default the first."""
        plots = {plot.name: plot.source for plot in self.section.plots if callable(plot.source)}
        if not plots:
            raise InputError(f"the run in {self.folder} has no figure to draw")
        with matplotlib.rc_context(RC_PARAMS):
            return plots[one_of("figure", name or next(iter(plots)), plots)]()

    def __str__(self) -> str:
        return self.section.as_text()

    def _repr_html_(self) -> str:
        return page.fragment(self.section)


def _references(run: Run) -> str:
    """A solver that enters under another name is its base's method. A user's own is nobody's."""
    points = points_of(run.config)
    own = {name: entry for point in points for name, entry in point.get("functions", {}).items()}
    solvers = [own[name].get("base") if name in own else name for name in {*run.trials["solver"]}]
    data = sorted({*run.trials.get("data", ())} & DATASETS.keys())
    used = {*filter(None, solvers), *(point.get("kind", "") for point in points)}
    version = run.provenance.get("versions", {}).get("asvt-bench", "unknown")
    return bibtex(used, {name: DATASETS[name].credit for name in data}, version)


def publish(folder: RunFolder, formats: Sequence[str] = FIGURE_FORMATS) -> Run:
    """Summarise the folder's rows if it has them, then draw. A run and a redraw do the same."""
    run = Run.open(folder.path)
    if (folder.path / TRIALS).exists() and (folder.path / HISTORY).exists():
        summaries = summarised(run.config, run.trials, run.history)
        texts = {
            name: own.to_csv(index=False, float_format="%.6g") for name, own in summaries.items()
        }
        folder.write({f"{name}.csv": text for name, text in texts.items()})
        folder.update(summaries=list(summaries))
        run = replace(run, summaries=_summaries(folder.path, folder.provenance))
    folder.write(run.section.files(formats))
    if not run.trials.empty:
        folder.write({REFERENCES: _references(run)})
    folder.update(finished=True)
    run.provenance.update(folder.provenance)
    return run
