"""A run's folder: saving its config, rows, tables and figures, and opening it again as a `Run`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
import yaml
from matplotlib.figure import Figure

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import load_data_sources
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.folder import JOURNAL, RunFolder, read_provenance
from asvt_bench.harness.journal import read_records
from asvt_bench.harness.runner import to_frames
from asvt_bench.report import page
from asvt_bench.report.citing import format_bibtex
from asvt_bench.report.section import FIGURE_FORMATS, SECTION_FILE, TEXT_FILE, Section
from asvt_bench.report.style import RC_PARAMS
from asvt_bench.runs.portable import drop_closures, to_portable
from asvt_bench.runs.presenting import present_run
from asvt_bench.runs.summarising import summarise_run
from asvt_bench.runs.sweeps import Rows, join_rows, list_points
from asvt_bench.runs.upgrading import upgrade_config
from asvt_bench.runs.views import View, apply_to_config
from asvt_bench.validation import as_list

CONFIG_FILE = "config.yaml"
TRIALS_FILE = "trials.csv"
HISTORY_FILE = "history.csv"
REFERENCES_FILE = "references.bib"
PAGE_FILE = "index.html"
_PRESENTED_SUFFIXES = (".md", ".tex", ".png", ".pdf")  # of the tables and the figures


@dataclass(frozen=True)
class Run:
    """The results of an experiment, as `asvt_bench.run` and `asvt_bench.load` return them.

    `print(run)` gives its tables as text, and a notebook shows them with its figures.

    Attributes:
        folder: The folder that holds the run's files.
        config: The settings that it ran with, as its `config.yaml` holds them. It is empty for a
            folder that no experiment wrote, such as a benchmark's.
        provenance: What it ran on: the commit, the libraries' versions and the machine. Its key
            "finished" says whether the run came to its end.
        trials: A data frame with a row for each solve, and such columns as `solver`, `trial`, `re`
            (the relative error), `iterations`, `seconds` and `status`. It is empty if the folder
            keeps only its summaries.
        history: A data frame with a row for each iteration, where the experiment keeps them. Its
            column `solve` is the index of the solve in `trials`.
        summaries: The small data frames that the tables and figures are made from, by name.

    Example:
        >>> import asvt_bench
        >>> run = asvt_bench.run(size=60, rank=2, solvers=["asvt", "svt"], out="my_run")
        >>> run.trials["solver"].tolist()
        ['asvt', 'svt']
        >>> list(run.tables)
        ['summary']
        >>> run.figure("convergence").savefig("convergence.pdf")
    """

    folder: Path
    config: Config = field(repr=False)
    provenance: dict[str, Any] = field(repr=False)
    trials: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    summaries: Summaries = field(repr=False)

    @classmethod
    def open(cls, path: Path, with_rows: bool = True) -> "Run":
        """Read the run in the folder at `path`. Nothing is solved or written.

        An unfinished run has the rows that it has solved so far. With `with_rows=False`, `trials`
        and `history` are left empty, which is quicker.
        """
        provenance = read_provenance(path)
        if not provenance:
            raise InputError(f"{path} is not the folder of a run")
        config = {}
        if CONFIG_FILE in provenance["files"]:
            config = upgrade_config(dict(yaml.safe_load((path / CONFIG_FILE).read_bytes())))
        trials, history = _read_rows(path, provenance) if with_rows else to_frames([])
        return cls(path, config, provenance, trials, history, _read_summaries(path, provenance))

    @cached_property
    def section(self) -> Section:
        """The run's part of a report: its title, text, tables and figures.

        It is made from the summaries alone, which is all that a committed results folder holds.
        """
        if SECTION_FILE in self.provenance["files"]:
            return Section.load(self.folder)
        if not self.summaries:
            return Section(self.folder.name, "It is unfinished: run it again to resume it.")
        return present_run(self.config, self.summaries, self.provenance.get("view", {}))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, with their cells as they are printed. `summaries` has the numbers."""
        return {table.name: table.cells for table in self.section.tables}

    def figure(self, name: str | None = None) -> Figure:
        """Draw one of the run's figures afresh, so that you can restyle it and save it.

        Args:
            name: The name of the figure's file, without its extension. None draws the first.

        Raises:
            InputError: If the run has no such figure.
        """
        drawers = {plot.name: plot.source for plot in self.section.plots if callable(plot.source)}
        if not drawers:
            raise InputError(f"the run in {self.folder} has no figure to draw")
        if not name:
            name = next(iter(drawers))
        draw = drawers[one_of("figure", name, drawers)]
        with matplotlib.rc_context(RC_PARAMS):
            return draw()

    def __str__(self) -> str:
        """Return the run's text and all its tables. The command prints one screen of them."""
        return self.section.as_text()

    def _repr_html_(self) -> str:
        """Return the run's text, tables and figures, as a notebook shows them."""
        return page.render_section(self.section)


# Reading


def has_saved_rows(path: Path, provenance: dict[str, Any]) -> bool:
    """Tell whether the run in this folder has solved all its trials, and saved their rows."""
    return provenance["finished"] or (path / HISTORY_FILE).exists()


def _read_csv(file: Path) -> pd.DataFrame:
    # Only an empty cell is missing: a solver may well be called "null" or "NA".
    return pd.read_csv(file, low_memory=False, keep_default_na=False, na_values=[""])


def _read_rows(path: Path, provenance: dict[str, Any]) -> Rows:
    """Read the rows from their CSV files, or from the journal if the run did not get that far."""
    records = [] if has_saved_rows(path, provenance) else read_records(path / JOURNAL)
    trials, history = to_frames(records)
    if (path / TRIALS_FILE).exists():
        trials = _read_csv(path / TRIALS_FILE)
    if (path / HISTORY_FILE).exists():
        history = _read_csv(path / HISTORY_FILE).astype(history.dtypes)
    return Rows(trials, history)


def _read_summaries(path: Path, provenance: dict[str, Any]) -> Summaries:
    return {name: _read_csv(path / f"{name}.csv") for name in provenance.get("summaries", ())}


# Saving


def to_yaml(config: Config) -> str:
    return yaml.safe_dump(drop_closures(config), sort_keys=False)


def save_config(folder: RunFolder, config: Config) -> Config:
    """Save the config without its paths and secrets, and return it as it was saved."""
    stored_config = to_portable(config, folder.path)
    folder.write({CONFIG_FILE: to_yaml(stored_config)})
    return stored_config


def save_results(folder: RunFolder, stored_config: Config, rows_by_point: list[Rows]) -> Run:
    """Save a run's rows, and then its summaries, tables and figures.

    This takes the config as it was saved, since its swept values become columns of the rows.
    """
    trials, history = join_rows(stored_config, rows_by_point)
    folder.write(
        {TRIALS_FILE: trials.to_csv(index=False), HISTORY_FILE: history.to_csv(index=False)}
    )
    return publish(folder, {}, as_list(stored_config["figures"] or []))


def publish(folder: RunFolder, view: View, formats: Sequence[str]) -> Run:
    """Save the folder's summaries, tables, figures and references, and mark it as finished.

    All are made from what is in the folder, so that a run and a later redraw give the same files.
    A folder without rows keeps the summaries and references that it has. The summaries hold
    every solver, whichever of them the view shows.
    """
    if view or "view" in folder.provenance:
        folder.update(view=view)
    run = Run.open(folder.path)
    if (folder.path / TRIALS_FILE).exists() and (folder.path / HISTORY_FILE).exists():
        shown_measures = {key: value for key, value in view.items() if key == "show"}
        with_measures = apply_to_config(run.config, shown_measures)
        _save_summaries(folder, summarise_run(with_measures, Rows(run.trials, run.history)))
        run = replace(run, summaries=_read_summaries(folder.path, folder.provenance))
    other_files = {}
    if not run.trials.empty:
        other_files[REFERENCES_FILE] = _make_references(run)
    _save_report(folder, run.section, other_files, formats)
    run.provenance.update(folder.provenance)
    return run


def save_standalone_report(folder: RunFolder, section: Section, rows: pd.DataFrame) -> None:
    """Save the rows and the report of a run without a config, and mark its folder as finished.

    No experiment can present it again, so the section itself is stored, with a page that shows it.
    """
    part = page.Part(folder.provenance["experiment"], section, folder.provenance)
    other_files = {
        TRIALS_FILE: rows.to_csv(index=False),
        SECTION_FILE: section.to_json(),
        PAGE_FILE: page.render_page([part]),
    }
    _save_report(folder, section, other_files, FIGURE_FORMATS)


def _save_report(
    folder: RunFolder, section: Section, other_files: Mapping[str, str], formats: Sequence[str]
) -> None:
    """Write a run's last files, with its figures in these `formats`, and mark it as finished.

    An earlier table or figure that is not made again might contradict them, so it is moved aside.
    """
    files = {**section.files(formats), TEXT_FILE: f"{section.as_text()}\n", **other_files}
    earlier = [name for name in folder.provenance["files"] if name.endswith(_PRESENTED_SUFFIXES)]
    outdated = [name for name in earlier if name not in files]
    if outdated:
        folder.retire(outdated)
    folder.write(files)
    folder.update(finished=True)


def _save_summaries(folder: RunFolder, summaries: Summaries) -> None:
    files = {
        f"{name}.csv": frame.to_csv(index=False, float_format="%.6g")
        for name, frame in summaries.items()
    }
    folder.write(files)
    folder.update(summaries=list(summaries))


def _make_references(run: Run) -> str:
    """Make the BibTeX of the experiments, methods and data sets that the run used."""
    used = set()
    descriptions: Config = {}
    for point in list_points(run.config):
        used.add(point.get("kind", ""))
        descriptions |= point.get("functions", {})
    for name in run.trials["solver"].unique():
        # A variant of a built-in solver cites its base. A user's own solver cites nothing.
        method = descriptions[name].get("base") if name in descriptions else name
        if method:
            used.add(method)
    data_credits = {}
    if "data" in run.trials:
        data_credits = load_data_sources().find_credits(run.trials["data"])
    version = run.provenance.get("versions", {}).get("asvt-bench", "unknown")
    return format_bibtex(used, data_credits, version)
