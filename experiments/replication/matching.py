"""Finds the published rows that a plain run has solved, and compares it with them."""

import math
from typing import Any

import pandas as pd

from asvt_bench.experiments import common, replication
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication import rows as table_rows
from asvt_bench.experiments.replication.columns import RECOVERED, STOPPING_KEYS, Row
from asvt_bench.experiments.replication.papers import FILES, read_paper_rows, read_paper_settings
from asvt_bench.report.section import Table
from asvt_bench.report.tables import ABSENT, format_number, format_table_cells
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.registry import SOLVERS

SAME_RATIO = 0.01  # ratios within this share are the same, since a table rounds them
_COMPARED = ("iterations", "re", RECOVERED)  # the measures that a solve's history can give


def compare_with_papers(
    config: Config, trials: pd.DataFrame, history: pd.DataFrame
) -> pd.DataFrame:
    """Compare a plain run with every published row that has its problem and one of its solvers."""
    table = []
    for name in FILES:
        for row in read_paper_rows(name):
            if not _has_size_and_solver(config, row):
                continue
            paper = table_rows.apply_settings(read_paper_settings(name), row)
            paper = {"target": common.USUAL_TARGET, "metrics": [], "higher_is_better": []} | paper
            solves = trials[trials["solver"] == row["solver"]]
            if len(solves) and _is_same_problem(config, solves["ratio"].mean(), paper, row):
                stopped = _stop_as_published(config, paper, row, solves, history)
                table.append({"experiment": name} | _compare(paper, row, stopped))
    found = pd.DataFrame(table)
    if found.empty:
        return found
    # A row with other settings is worth naming only if none has the run's own.
    is_compared = found["verdict"].notna()
    has_compared_row = is_compared.groupby(found["solver"]).transform("any")
    return found[is_compared | ~has_compared_row].drop_duplicates()


def _has_size_and_solver(config: Config, row: Row) -> bool:
    settings = row["settings"]
    is_built_in = row["solver"] in config["solvers"] and row["solver"] not in config["functions"]
    has_size = common.read_shape(settings) == common.read_shape(config)
    return is_built_in and has_size and settings["rank"] == config["rank"]


def _is_same_problem(config: Config, ratio: float, paper: Config, row: Row) -> bool:
    if any(config.get(key) != paper[key] for key in ("family", "noise", "condition", "lines")):
        return False
    family = config["plugins"].get("problem", {}).get(config["family"], {"options": {}})
    for key, value in row["settings"].items():
        if key.startswith("problem.") and family["options"].get(key.partition(".")[2]) != value:
            return False
    paper_ratio = table_rows.choose_ratio(paper)
    return paper_ratio is None or math.isclose(ratio, paper_ratio, rel_tol=SAME_RATIO)


def _stop_as_published(
    config: Config, paper: Config, row: Row, solves: pd.DataFrame, history: pd.DataFrame
) -> pd.DataFrame | None:
    """Return the solves as the paper's stopping rule would have ended them.

    `config` has the run's settings, and `paper` those of the paper's experiment. None means that
    the histories cannot tell: the solver had other options, or stopped sooner.
    """
    name = str(row["solver"])
    solver = SOLVERS[name]
    paper_options = paper.get("solver", {}).get(name, {}) | table_rows.list_solver_options(row)
    run_options = config["solver"][name]
    set_by_either = {*paper_options, *config["changed"].get(name, {})} - set(STOPPING_KEYS)
    has_other_options = any(
        option not in paper_options or run_options[option] != paper_options[option]
        for option in set_by_either
    )
    if has_other_options:
        return None
    tol = paper_options.get("tol", solver.tol)
    max_iter = paper_options.get("max_iter", solver.max_iter)

    stops = []
    for index, solve in solves.iterrows():
        steps = history[history["solve"] == index]
        is_done = steps["iteration"] >= max_iter
        if not solver.stops_itself:
            is_done |= steps["residual"] <= tol
        if name in paper["stop_at_target"]:
            is_done |= steps["re"] < paper["target"]
        has_run_as_far = run_options["tol"] == tol and solve["status"] != Status.MAX_ITER
        if is_done.any():
            last = steps[is_done].iloc[0]
            status = Status.MAX_ITER if last["iteration"] >= max_iter else Status.CONVERGED
            stops.append({"iterations": last["iteration"], "re": last["re"], "status": status})
        elif has_run_as_far:
            stops.append(solve[["iterations", "re", "status"]].to_dict())
        else:
            return None
    stopped = pd.DataFrame(stops)
    return stopped.assign(recovered=stopped["re"] < paper["target"])


def _compare(paper: Config, row: Row, stopped: pd.DataFrame | None) -> dict[str, Any]:
    published = row["published"]
    compared = {"table": row["table"], "solver": row["solver"], "verdict": None}
    compared |= {f"printed_{name}": published.get(name) for name in _COMPARED}
    if stopped is None:
        return compared
    kept = {
        name: text for name, text in published.items() if name.startswith((*_COMPARED, "trials"))
    }
    ours = replication.compare_row(paper, row | {"published": kept}, stopped, ["iterations", "re"])
    names = ("iterations", "re", "successes", "trials", "verdict")
    return compared | {name: ours[name] for name in names}


def tabulate_comparison(found: pd.DataFrame) -> Table:
    """Tabulate what `compare_with_papers` has found."""
    found = found.reindex(columns=[*dict.fromkeys([*found, "iterations", "re", "successes"])])
    columns: dict[str, Any] = {"experiment": _name_table, "solver": "solver"}
    if found["printed_iterations"].notna().any():
        columns["paper iterations"] = lambda row: _format_printed(row["printed_iterations"], "g")
        columns["our iterations"] = ("iterations", "g")
    if found["printed_re"].notna().any():
        columns["paper RE"] = lambda row: _format_printed(row["printed_re"], ".2e")
        columns["our RE"] = ("re", ".2e")
    if found["printed_recovered"].notna().any():
        columns["paper recovered"] = lambda row: _format_printed(row["printed_recovered"], "g")
        columns["our successes"] = ("successes", "g")
    columns["verdict"] = "verdict"
    found["verdict"] = found["verdict"].fillna("other settings: run its experiment")
    caption = "This problem is a published row. The same solves, under that paper's stopping rule:"
    return Table("published", caption, format_table_cells(found, columns))


def _name_table(row: dict[str, Any]) -> str:
    return (
        row["experiment"] if pd.isna(row["table"]) else f"{row['experiment']} table={row['table']}"
    )


def _format_printed(value: Any, spec: str) -> str:
    """Format a published value, which a stored summary holds as a number where it can."""
    try:
        return format_number(float(value), spec)
    except (TypeError, ValueError):
        return ABSENT if value is None else str(value)
