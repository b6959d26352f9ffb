"""The leaderboard's tables and figures, from the summaries that `leaderboard.summarise` makes.

Everywhere here, `cells` is the summary that has each solver's counts in each family, and
`wrong_note` is the sentence that tells a reader what "wrong" means. `profile` is the summary
that has each trial's time over the fastest solver's. The `subject` is the solver whose
wins and losses are listed: by default, the user's.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.leaderboard_ranking import (
    PROBLEM_KEYS,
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
from asvt_bench.report.style import plain_name, solver_label
from asvt_bench.report.tables import ABSENT, format_number
from asvt_bench.validation import as_list

_ROWS_ON_SCREEN = 6  # of the ranking
_LEAST_TESTED_TRIALS = 6  # with fewer, the sign test can tell no difference at 5%
_THUMBNAIL_SIDE = 100
_THUMBNAIL_RANK = 3


def make_section(config: Config, summaries: Summaries, wrong_note: str) -> Section:
    """Make the tables and figures of the leaderboard, or of the board of structured problems."""
    cells = summaries["cells"]
    if "second_run" not in cells:  # a stored run may lack it
        cells = cells.assign(second_run=0)
    # The fastest solver on a problem may be one that a redraw leaves out.
    profile = summaries["profile"]
    fastest = profile.groupby(PROBLEM_KEYS)["slowdown"].transform("min")
    profile = profile.assign(slowdown=profile["slowdown"] / fastest)
    trials = restore_trials(profile)
    ranking = rank_solvers(cells, trials)
    solvers = list(ranking.index)
    families = as_list(config["family"])
    problems = {family: _specify_problem(config, family) for family in families}
    subject = boards.find_subject_label(config, solvers)
    # On structured problems a specialist takes few families, so totals would say nothing.
    is_structure = config["kind"] == "structure"

    tables = []
    if not is_structure:
        tables.append(_make_ranking_table(ranking, subject, wrong_note))
    if subject is not None:
        tables.append(_make_subject_table(cells, trials, subject))
    tables.append(_make_main_table(config, cells, solvers, wrong_note))
    tables.append(_make_families_table(config, problems))

    draw_grid = partial(board.draw_recovery_grid, cells, solvers, families)
    plots = [Plot("leaderboard", f"Trials recovered. {wrong_note}", draw_grid)]
    if not is_structure:
        plots.append(_make_profile_plot(config, profile, solvers, subject))
    drawable = [family for family in problems if _has_thumbnail(config, family, problems[family])]
    if drawable:
        plots.append(_make_thumbnails_plot(config, drawable))

    title = "Structure" if is_structure else "Leaderboard"
    text = boards.describe_rules(config, summaries)
    if subject is not None and not is_structure:
        text = f"{_describe_standing(ranking, cells, subject)} {text}"
    return Section(title, text, tables, plots)


def _describe_standing(ranking: pd.DataFrame, cells: pd.DataFrame, subject: str) -> str:
    """Say where the subject stands: how much it recovers, how quickly, and where it fails."""
    totals = ranking.loc[subject]
    ahead_count = int((ranking["recovered"] > totals["recovered"]).sum())
    text = (
        f"{solver_label(subject)} recovers {totals['recovered']} of {totals['trials']} trials, and "
        f"{ahead_count} of the {len(ranking) - 1} other solvers recover more."
    )
    if totals["recovered"]:
        text += f" On those it takes {totals['slowdown']:.1f} times as long as the fastest."
    failed = cells[(cells["solver"] == subject) & (cells["recovered"] == 0)]
    if len(failed):
        text += f" It recovers nothing of {', '.join(failed['family'])}."
    return text


def _make_ranking_table(ranking: pd.DataFrame, subject: str | None, wrong_note: str) -> Table:
    """Rank the solvers. A screen always shows `subject`, and `wrong_note` explains that column."""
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
        "Trials recovered, with 95% intervals. A place such as 2–5 spans the solvers that the "
        "sign test, at 5%, cannot tell from this one. "
        "Only the leader's wins are tested with more time, and else a trial that timed out is "
        "in doubt. A problem that it cannot take counts as lost. Time is the geometric mean "
        f"over the trials that it recovered. {wrong_note}"
    )
    solvers = list(ranking.index)
    leading = _choose_leading(solvers, [] if subject is None else [subject], _ROWS_ON_SCREEN)
    screen_rows = tuple(solvers.index(solver) for solver in leading)
    return Table("ranking", caption, pd.DataFrame(rows), screen_rows=screen_rows)


def _choose_leading(solvers: list[str], kept: list[str], count: int) -> list[str]:
    """List the solvers that must be kept, and then the first of the others, up to `count`."""
    others = [solver for solver in solvers if solver not in kept]
    return [*kept, *others[: max(count - len(kept), 1)]]


def _make_subject_table(cells: pd.DataFrame, trials: pd.DataFrame, subject: str) -> Table:
    """Tabulate the subject against each family's best rival, with the verdict."""
    cells = cells.set_index(["family", "solver"])
    rows = []
    deficits = []
    for family, family_trials in contests.split_where_contested(trials, "family", subject).items():
        rival = order_rivals(family_trials, subject)[0]
        subject_cell = cells.loc[family, subject].to_dict()
        rival_cell = cells.loc[family, rival].to_dict()
        if subject_cell["trials"] < _LEAST_TESTED_TRIALS:
            verdict = _compare_untested(subject_cell, rival_cell)
        else:
            verdict = contests.decide_verdict(*make_subject_claims(family_trials, subject))
        deficits.append(rival_cell["recovered"] - subject_cell["recovered"])
        rows.append(
            {
                "family": family,
                solver_label(subject): _format_cell(subject_cell),
                "best rival": solver_label(rival) if rival_cell["recovered"] else ABSENT,
                "its trials": _format_cell(rival_cell) if rival_cell["recovered"] else ABSENT,
                "verdict": verdict,
            }
        )
    caption = (
        "Against each family's best rival, picked in hindsight. A tie is a difference that the "
        "sign test cannot tell at 5%. That takes six trials, so with fewer a verdict is untested."
    )
    most_different = sorted(range(len(rows)), key=lambda row: -abs(deficits[row]))
    return Table("losses", caption, pd.DataFrame(rows), screen_rows=tuple(most_different))


def _compare_untested(subject_cell: dict[Any, Any], rival_cell: dict[Any, Any]) -> str:
    """Say what a few trials show: which of the two recovers more, or else which is quicker."""
    if subject_cell["recovered"] != rival_cell["recovered"]:
        is_ahead = subject_cell["recovered"] > rival_cell["recovered"]
        return "ahead (untested)" if is_ahead else "behind (untested)"
    if not subject_cell["recovered"]:
        return "none recovers"
    return f"level, in {subject_cell['time'] / rival_cell['time']:.2g} times its time"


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


def _make_profile_plot(
    config: Config, profile: pd.DataFrame, solvers: list[str], subject: str | None
) -> Plot:
    """Plot the subject, the user's solvers and the few best, unless the user has chosen them."""
    caption = (
        "Dolan–Moré performance profile: the share of all problems that a solver "
        "recovers within a multiple of the fastest solver's time."
    )
    drawn = solvers
    if len(solvers) > board.MOST_PROFILE_CURVES and not config.get("are_solvers_chosen"):
        kept = [s for s in solvers if s == subject or plain_name(s) in config["functions"]]
        drawn = _choose_leading(solvers, kept, board.MOST_PROFILE_CURVES)
        caption += f" {len(drawn)} of {len(solvers)} are drawn: `redraw` can choose others."
    return Plot("profile", caption, partial(board.draw_performance_profile, profile, drawn))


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
