"""Reads a run's published table into its config, and refuses a bad row before any is solved."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication import rows as table_rows
from asvt_bench.experiments.replication.columns import (
    STD,
    STOPPING_KEYS,
    TRIALS,
    Row,
    match_case,
    read_rows,
)
from asvt_bench.experiments.replication.reading import (
    PUBLISHED,
    PublishedFile,
    find_published_file,
    naming_line,
)
from asvt_bench.experiments.replication.rule import OUR_MEASURES
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.descriptions import YAML_SUFFIXES, find_named_plugins, read_solver_entry
from asvt_bench.problems.families import PLAIN
from asvt_bench.runs.choosing import read_family
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import as_list


def load_table(config: Config, explicit: Collection[str], folders: Sequence[Path]) -> None:
    """Put the table's selected rows under `rows`, and their plug-ins under `solvers` and `family`.

    `explicit` are the keys that the command sets, which overrule the table's cells.
    """
    if config["published"] is None:
        raise InputError("replication needs published=FILE.csv, the table to compare with")
    file = find_published_file(config["published"], folders)
    rows = read_rows(file, config["trials"])
    solver_entries = _name_solvers(config, file, rows, folders)
    config["header"] = {"file": file.name, "line": file.header_line, "solvers": [*solver_entries]}

    rows = table_rows.select_rows(config, rows)
    small_rows = [row for row in rows if not row["settings"].pop("large", False)]
    if not config["large"]:
        if not small_rows:
            raise InputError("every selected row is a large one: add large=true")
        config["header"]["large_rows"] = len(rows) - len(small_rows)
        rows = small_rows
    for row in rows:
        row["settings"] = _drop_overruled(row, explicit)
    config["rows"] = rows

    if config["solvers"] is None:
        named = {row["solver"] for row in rows}
        config["solvers"] = [entry for name, entry in solver_entries.items() if name in named]
        if not config["solvers"] and not config["also"]:
            raise InputError(f"{file.name} names no solver: add that column, or give solvers=")
    config["family"] = _list_families(config, file, folders)


def _drop_overruled(row: Row, explicit: Collection[str]) -> dict[str, Any]:
    """Return a row's settings without those that the command sets. A key that selects stays."""
    overruled = {key for key in explicit if not table_rows.is_problem_key(key)}
    for option in STOPPING_KEYS:
        spellings = {option, f"solver.{row['solver']}.{option}"}
        if spellings & overruled:
            overruled |= spellings
    return {key: value for key, value in row["settings"].items() if key not in overruled}


def _find_beside(file: PublishedFile, cell: str) -> str:
    """Return the path of a YAML file that a cell names, which may lie beside the table."""
    beside = file.folder / cell
    return str(beside) if cell.endswith(YAML_SUFFIXES) and beside.is_file() else cell


def _name_solvers(
    config: Config, file: PublishedFile, rows: list[Row], folders: Sequence[Path]
) -> dict[str, Any]:
    """Spell each solver in the rows and in their keys by its name.

    Return, for each name in the column `solver`, the entry of the key `solvers` that stands for it.
    """
    entries = [*as_list(config["solvers"] or []), *as_list(config["also"] or [])]
    known = {name: name for name in [*SOLVERS, *find_named_plugins("solver", folders)]}
    known |= {read_solver_entry(entry, folders).name: entry for entry in entries}
    named = {}
    for row in rows:
        with naming_line(file.name, row["line"]):
            cell = row["solver"]
            if cell is None and "solver" in file.columns:
                raise InputError("the row names no solver")
            if cell is None:
                continue
            if cell.endswith(YAML_SUFFIXES):
                path = _find_beside(file, cell)
                cell = read_solver_entry(path, folders).name
                if known.get(cell) not in entries:
                    known[cell] = path
            name = match_case(cell, known)
            if name not in known:
                raise InputError(f"{unknown('solver', name, known)}, or add yours with also=")
        row["solver"] = name
        named[name] = known[name]

    for column in file.columns:
        if column.startswith("solver."):
            _, name, option = column.split(".")
            with naming_line(file.name, file.header_line):
                key = f"solver.{one_of('solver', match_case(name, known), known)}.{option}"
            for row in rows:
                if column in row["settings"]:
                    row["settings"][key] = row["settings"].pop(column)
    return named


def _list_families(config: Config, file: PublishedFile, folders: Sequence[Path]) -> list[Any]:
    """List the rows' distinct families, and leave in each row the index of its own."""
    entries: list[Any] = []
    for row in config["rows"]:
        cell = row["settings"].get("family")
        if cell is not None:
            entry = _find_beside(file, str(cell))
            if not entry.endswith(YAML_SUFFIXES):
                entry = match_case(entry.lower(), find_named_plugins("problem", folders))
            with naming_line(file.name, row["line"]):
                read_family(entry, folders)
        elif config["family"] is None:
            entry = PLAIN
        else:
            entry = common.read_single_value(config, "family")
        if entry not in entries:
            entries.append(entry)
        row["family"] = entries.index(entry)
    return entries


def finish_rows(config: Config) -> None:
    """Give each row its family's name and each solver its rows, once the plug-ins are read."""
    families = config["family"]
    for row in config["rows"]:
        family = families[row.pop("family")]
        if len(families) > 1:
            row["settings"]["family"] = family
        else:
            row["settings"].pop("family", None)
    config["family"] = families[0]
    rows = table_rows.assign_solvers(config, config["rows"], config["header"]["solvers"])
    if not rows:
        raise InputError(f"no selected row of the table is for {', '.join(config['solvers'])}")
    config["rows"] = rows
    with naming_line(config["header"]["file"], config["header"]["line"]):
        for row in rows:
            row["published"] = _name_measures(config, row)


def _name_measures(config: Config, row: Row) -> dict[str, str]:
    """Return a row's published values under the names of our measures, or refuse a column."""
    known = [*OUR_MEASURES, *config["metrics"]]
    solver = common.read_solver_spec(config, str(row["solver"]))
    published = {}
    for name, text in row["published"].items():
        measure = match_case(name.removesuffix(STD), known)
        if name != TRIALS and measure not in known and not solver.may_report(measure):
            error = unknown("column", PUBLISHED + name, [PUBLISHED + other for other in known])
            raise InputError(f"{error}, or a value that {solver.name} reports")
        published[measure + STD if name.endswith(STD) else measure] = text
    return published


def check_trial(trial: Trial, row: Row) -> None:
    """Refuse a row whose solver would refuse its options, or a published row that it cannot run.

    An unpublished row that it cannot run is no error, and is later skipped.
    """
    refusal = trial.find_refusal()
    if refusal is None:
        trial.check_options()
    elif row["published"]:
        raise InputError(refusal)
