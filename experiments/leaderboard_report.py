"""The leaderboard's tables and figures, from the summaries that `leaderboard.summarise` makes.

Everywhere here, `cells` is the summary that has each solver's counts in each family, and
`wrong_note` is the sentence that tells a reader what "wrong" means.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.leaderboard_ranking import (
    make_subject_claims,
    order_rivals,
    rank_solvers,
    restore_trials,
)
from asvt_bench.operators import Sampling
from asvt_bench.problems.families import PLAIN
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.report import board
from asvt_bench.report.intervals import format_successes
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, format_number
from asvt_bench.validation import as_list

_THUMBNAIL_SIDE = 100
_THUMBNAIL_RANK = 3


def make_section(config: Config, summaries: Summaries, wrong_note: str) -> Section:
    """Make the tables and figures of the leaderboard, or of the board of structured problems."""
    cells = summaries["cells"]
    if "second_run" not in cells:  # a stored run may lack it
        cells = cells.assign(second_run=0)
    trials = restore_trials(summaries["profile"])
    ranking = rank_solvers(cells, trials)
    solvers = list(ranking.index)
    families = as_list(config["family"])
    problems = {family: _specify_problem(config, family) for family in families}
    subject = boards.find_subject_label(config, solvers)
    # On structured problems a specialist takes few families, so totals would say nothing.
    is_structure = config["kind"] == "structure"

    tables = []
    if not is_structure:
        tables.append(_make_ranking_table(ranking, wrong_note))
    if subject is not None:
        tables.append(_make_subject_table(cells, trials, subject))
    tables.append(_make_main_table(config, cells, solvers, wrong_note))
    tables.append(_make_families_table(config, problems))

    draw_grid = partial(board.draw_recovery_grid, cells, solvers, families)
    plots = [Plot("leaderboard", f"Trials recovered. {wrong_note}", draw_grid)]
    if not is_structure:
        plots.append(_make_profile_plot(summaries["profile"], solvers))
    drawable = [family for family in problems if _has_thumbnail(config, family, problems[family])]
    if drawable:
        plots.append(_make_thumbnails_plot(config, drawable))

    title = "Structure" if is_structure else "Leaderboard"
    return Section(title, boards.describe_rules(config, summaries), tables, plots)


def _make_ranking_table(ranking: pd.DataFrame, wrong_note: str) -> Table:
    rows = [
        {
            "place": totals["place"],
            "solver": solver_label(totals["solver"]),
            "recovered": format_successes(totals["recovered"], totals["trials"]),
            "failed": totals["trials"] - totals["recovered"] - totals["timed_out"],
            "timed out": totals["timed_out"],
            "wrong": totals["wrong"],
            "needed a second run": totals["second_run"],
            "time over the fastest": format_number(totals["slowdown"], ".1f"),
        }
        for totals in common.to_row_dicts(ranking.reset_index())
    ]
    caption = (
        "Trials recovered, with 95% intervals. A place runs from after the solvers that are "
        "shown to beat it, by the sign test at 5%, to before those that it is shown to beat. "
        "Only the leader's wins are tested with more time, and else a trial that timed out is "
        "in doubt. A problem that it cannot take counts as lost. Time is the geometric mean "
        f"over the trials that it recovered. {wrong_note}"
    )
    return Table("ranking", caption, pd.DataFrame(rows))


def _make_subject_table(cells: pd.DataFrame, trials: pd.DataFrame, subject: str) -> Table:
    """Tabulate the subject against each family's best rival, with the verdict."""
    cells = cells.set_index(["family", "solver"])
    rows = []
    for family, family_trials in contests.split_where_contested(trials, "family", subject).items():
        rival = order_rivals(family_trials, subject)[0]
        subject_cell = cells.loc[family, subject].to_dict()
        rival_cell = cells.loc[family, rival].to_dict()
        wins, losses = make_subject_claims(family_trials, subject)
        rows.append(
            {
                "family": family,
                solver_label(subject): _format_cell(subject_cell),
                "best rival": solver_label(rival) if rival_cell["recovered"] else ABSENT,
                "its trials": _format_cell(rival_cell) if rival_cell["recovered"] else ABSENT,
                "verdict": contests.decide_verdict(wins, losses),
            }
        )
    caption = (
        f"{subject} against each family's best rival, picked in hindsight. A tie is a "
        "difference that the sign test cannot tell at 5%, which takes at least six trials."
    )
    return Table("losses", caption, pd.DataFrame(rows))


def _make_main_table(
    config: Config, cells: pd.DataFrame, solvers: list[str], wrong_note: str
) -> Table:
    """Tabulate every solver on every family: in full, and briefly enough for a printed page."""
    families = as_list(config["family"])
    tabulate = partial(
        boards.tabulate_by_solver, cells, solvers=solvers, across="family", values=families
    )
    return Table(
        name="leaderboard",
        caption=f"Trials recovered, their 95% interval, and their median time. {wrong_note}",
        cells=tabulate(_format_cell),
        brief=tabulate(board.format_brief_cell),
        key=f"Trials recovered, of {config['trials']}. {board.BRIEF_CELL_KEY}",
    )


def _format_cell(cell: dict[Any, Any]) -> str:
    """Word one solver's results in one family, as in "9/10 (60–98%) in 0.2 s, 1 timed out"."""
    text = format_successes(cell["recovered"], cell["trials"])
    if cell["recovered"]:
        text += f" in {format_number(cell['time'], '.2g')} s"
    if cell["wrong"]:
        text += f", {cell['wrong']:g} wrong"
    if cell["timed_out"]:
        text += f", {cell['timed_out']:g} timed out"
    return text


def _make_families_table(config: Config, problems: dict[str, ProblemSpec]) -> Table:
    rows = [
        {
            "family": family,
            "size, rank": f"{problem.n1}×{problem.n2}, {problem.rank}",
            "what differs": common.describe_family(config, family),
        }
        for family, problem in problems.items()
    ]
    return Table("families", "The families.", pd.DataFrame(rows))


def _is_users_family(config: Config, family: str) -> bool:
    return family in config["plugins"].get("problem", {})


def _specify_problem(config: Config, family: str) -> ProblemSpec:
    """Describe a family's problem. The plain family stands in for a user's, of the same size.

    A user's code is not loaded, since that of a stored run may be gone.
    """
    if _is_users_family(config, family):
        family = PLAIN
    return common.specify_problem(config | {"plugins": {}}, family)


def _make_profile_plot(profile: pd.DataFrame, solvers: list[str]) -> Plot:
    caption = (
        "Dolan–Moré performance profile: the share of all problems that a solver "
        "recovers within a multiple of the fastest solver's time."
    )
    return Plot("profile", caption, partial(board.draw_performance_profile, profile, solvers))


def _has_thumbnail(config: Config, family: str, problem: ProblemSpec) -> bool:
    """Tell whether this is a built-in family that observes entries of a matrix, not of a vector."""
    if _is_users_family(config, family):
        return False
    return min(problem.shape) > 1 and problem.is_sampled


def _make_thumbnails_plot(config: Config, families: list[str]) -> Plot:
    caption = (
        f"Each family of entries at {_THUMBNAIL_SIDE}×{_THUMBNAIL_SIDE}. White is missing, "
        "darker is larger, and a red dot is corrupt."
    )
    return Plot("holes", caption, partial(_draw_thumbnails, config, families))


def _draw_thumbnails(config: Config, families: list[str]) -> Figure:
    """Draw a small problem of each family: its observed values, and which of them are outliers."""
    small_config = config | {"size": _THUMBNAIL_SIDE, "rank": _THUMBNAIL_RANK, "noise": 0}
    pictures = {}
    for family in families:
        instance = generate(_specify_problem(small_config, family), 0)
        A = instance.A
        assert isinstance(A, Sampling)
        observed = np.full(A.shape, np.nan)
        observed[A.rows, A.cols] = instance.b.real
        is_outlier = np.zeros(A.shape, bool)
        if instance.inliers is not None:
            is_outlier[A.rows, A.cols] = ~instance.inliers
        pictures[family] = (observed, is_outlier)
    return board.draw_thumbnails(pictures)
