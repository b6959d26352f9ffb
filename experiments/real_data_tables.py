"""The tables of the experiment `real_data`, which set each solver's errors beside the peers'.

`cases` is the experiment's summary, with a row for each case and each solver or peer. `ratios` is
what `compare_with_peers` makes of it.
"""

import math

import numpy as np
import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.impute.datasets.catalogue import DATASETS
from asvt_bench.impute.datasets.coverage import LEVELS
from asvt_bench.impute.datasets.peers import PEERS
from asvt_bench.report.latex import Layout
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, format_number

CASE = ["kind", "data", "holes"]  # the columns that name a case
COVERAGES = [f"coverage_{level}" for level in LEVELS]
TIE = 0.01  # errors this close are the same to a user
SET_ASIDE_SUFFIX = ", set aside"  # added to the kind of such data, so that it is reported apart


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def compare_with_peers(cases: pd.DataFrame) -> pd.DataFrame:
    """Return the solvers' rows of `cases`, with three more columns.

    "over_best_peer" is the solver's error over that of the best peer on the same case. "peer" is
    the single peer that does best over the whole kind of data, and "over_single_peer" is the
    solver's error over that peer's.
    """
    is_peer = cases["solver"].isin(list(PEERS))
    peer_rows = cases[is_peer]
    mean_errors = peer_rows.groupby(["kind", "solver"])["re"].agg(geometric_mean)
    best_first = mean_errors.sort_values().reset_index()
    single_peers = best_first.drop_duplicates("kind")[["kind", "solver"]]

    peer_of_kind = single_peers.set_index("kind")["solver"].rename("peer")
    ratios = cases[~is_peer].join(peer_of_kind, on="kind")
    rivals = {"over_single_peer": peer_rows.merge(single_peers), "over_best_peer": peer_rows}
    for column, rival_rows in rivals.items():
        least_errors = rival_rows.groupby(CASE)["re"].min().rename(column)
        ratios = ratios.join(least_errors, on=CASE)
        ratios[column] = ratios["re"] / ratios[column]
    return ratios


def _format_range(values: pd.Series, spec: str) -> str:
    return f"{format_number(values.min(), spec)} to {format_number(values.max(), spec)}"


def _format_tally(error_ratios: pd.Series) -> str:
    """Count the cases that are won, tied and lost."""
    won = int((error_ratios < 1 - TIE).sum())
    lost = int((error_ratios > 1 + TIE).sum())
    tied = error_ratios.count() - won - lost
    return f"{won}, {tied}, {lost}"


def tabulate_overview(ratios: pd.DataFrame) -> pd.DataFrame:
    """Make a line for each kind of data and each solver."""
    lines = []
    for (kind, solver), rows in ratios.groupby(["kind", "solver"], sort=False):
        over_best_peer = rows["over_best_peer"]
        line = {
            "kind": kind,
            "solver": solver_label(str(solver)),
            "over the best of all peers": format_number(geometric_mean(over_best_peer), ".3f"),
            "worst": format_number(over_best_peer.max(), ".2f"),
            "won, tied, lost": _format_tally(over_best_peer),
            "best single peer": rows["peer"].fillna(ABSENT).iloc[0],
            "over it": format_number(geometric_mean(rows["over_single_peer"]), ".3f"),
            "estimated / true error": _format_range(rows["claimed"], ".2f"),
            "90% intervals cover": _format_range(rows["coverage_0.9"], ".0%"),
        }
        lines.append(line)
    return pd.DataFrame(lines)


def tabulate_beside_published(ratios: pd.DataFrame) -> pd.DataFrame:
    """Set the errors on the published splits beside those that other methods report."""
    published = common.read_published_table("series_errors").groupby(["data", "holes"])
    lines = []
    for row in common.to_row_dicts(ratios):
        methods = common.to_row_dicts(published.get_group((row["data"], row["holes"])))
        line = {
            "data": row["data"],
            "missing": row["holes"],
            "measure": "MAE" if DATASETS[row["data"]].power == 1 else "RMSE",
            "solver": solver_label(row["solver"]),
            "error": format_number(row["re"], ".4g"),
            "cells left blank": format_number(row["blank"], ".0f"),
            "best peer here": format_number(row["re"] / row["over_best_peer"], ".4g"),
            "published": ", ".join(f"{other['method']} {other['error']:g}" for other in methods),
        }
        lines.append(line)
    return pd.DataFrame(lines)


def tabulate_errors(cases: pd.DataFrame, ratios: pd.DataFrame) -> pd.DataFrame:
    """Make a line for each case, with a column for each solver and peer."""
    lines: dict[tuple[str, str], dict[str, str]] = {}
    for row in common.to_row_dicts(cases):
        case = (row["data"], row["holes"])
        if case not in lines:
            lines[case] = {"data": row["data"], "missing": row["holes"]}
        lines[case][solver_label(row["solver"])] = format_number(row["re"], ".4g")
    for row in common.to_row_dicts(ratios.dropna(subset="claimed")):
        case = (row["data"], row["holes"])
        lines[case]["estimated / true"] = format_number(row["claimed"], ".2f")
        lines[case]["90% covers"] = format_number(row["coverage_0.9"], ".0%")
    return pd.DataFrame(lines.values()).fillna(format_number(math.nan))


def find_least_errors(cells: pd.DataFrame, cases: pd.DataFrame) -> Layout:
    """Mark the least error in each line of a table that `tabulate_errors` has made."""
    columns = list(cells.columns)
    places = [columns.index(solver_label(solver)) for solver in cases["solver"].unique()]
    errors = cells.iloc[:, places].apply(pd.to_numeric, errors="coerce")
    lines, offsets = np.nonzero(errors.eq(errors.min(axis=1), axis=0).to_numpy())
    best = {(int(line), places[offset]) for line, offset in zip(lines, offsets, strict=True)}
    return Layout(key_count=len(CASE), best=frozenset(best))
