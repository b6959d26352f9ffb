"""The leaderboard's key `toggle`: every solver runs with an option off and with it on.

The board then compares each solver with itself, by the same rules as it compares rivals. A row has
a column named after the option, which says how the option was set.
"""

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.intervals import format_successes
from asvt_bench.report.section import Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT

_EFFECTS = {contests.WIN: "helps", contests.LOSE: "hurts", contests.TIE: "a tie"}
_NOUNS = {"scaled": "scaling"}  # the names of the table and its verdict; otherwise NAME_on
_PROBLEM = ["family", "trial"]  # the columns that tell one problem from another


def _list_settings(solver: SolverSpec, option: str) -> list[bool]:
    """List the values of the option with which the solver runs."""
    method = solver.load()
    if option == "scaled":  # we apply this one ourselves, around the solver
        if option not in method.option_names():
            raise InputError(f"{solver.name} would take `scaled` itself, through its keywords")
        if method.always_scaled:
            return [True]
    elif option not in method.option_names() and not method.takes_keyword(option):
        raise InputError(f"toggle would be ignored: {solver.name} has no option {option}")
    return [False, True]


def enter_solvers(config: Config) -> list[common.Entrant]:
    """Enter each solver once for each value of the option."""
    option = config["toggle"]
    entries: list[common.Entrant] = []
    for solver in common.read_solver_specs(config):
        for is_on in _list_settings(solver, option):
            entrant, protocol, _ = boards.enter_solver(
                config, solver.with_options(**{option: is_on})
            )
            entries.append((entrant, protocol, {option: is_on}))
    return entries


def summarise_outcomes(config: Config, trials: pd.DataFrame) -> Summaries:
    """Keep each trial's outcome, since the sign test pairs the trials."""
    columns = ["solver", "family", config["toggle"], "trial"]
    columns += ["recovered", "timed_out", "surely", "possibly"]
    outcomes = contests.add_recovery_bounds(trials, boards.is_timed(config))
    return {"outcomes": outcomes[columns]} | boards.summarise_time_limit(trials)


def _split_off_and_on(rows: pd.DataFrame, option: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    is_on = rows[option].astype(bool)
    return rows[~is_on], rows[is_on]


def _make_claims(rows: pd.DataFrame, option: str) -> tuple[list[Contest], list[Contest]]:
    """From one solver's rows, make the claim that the option helps, and that it hurts."""
    off, on = _split_off_and_on(rows, option)
    return [boards.make_sign_test_contest(on, off, _PROBLEM)], [
        boards.make_sign_test_contest(off, on, _PROBLEM)
    ]


def list_claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    """List both claims for each solver that ran both ways."""
    option = config["toggle"]
    claims: list[list[Contest]] = []
    for _, rows in contests.add_recovery_bounds(trials, is_timed=True).groupby("solver"):
        if rows[option].nunique() > 1:
            claims.extend(_make_claims(rows, option))
    return claims


def _judge_effect(rows: pd.DataFrame, option: str) -> str:
    """Say whether the option helps the solver whose rows these are."""
    # A stored summary has no errors, and an early one has no bounds.
    bounds = {column: rows.get(column, rows["recovered"]) for column in ("surely", "possibly")}
    helps, hurts = _make_claims(rows.assign(re=0, **bounds), option)
    return _EFFECTS.get(contests.decide_verdict(helps, hurts), "a tie: time may decide")


def _describe_solver(solver: str, rows: pd.DataFrame, option: str, noun: str) -> dict[str, str]:
    """Make the solver's row of the table. "3 to 10" is a count with the option off, then on."""
    off, on = _split_off_and_on(rows, option)
    cells = {"solver": solver_label(solver)}
    for family in rows["family"].unique():
        recovered = [side.loc[side["family"] == family, "recovered"] for side in (off, on)]
        cells[family] = " to ".join(str(side.sum()) for side in recovered if len(side))
    cells["as it is"] = format_successes(off["recovered"].sum(), len(off)) if len(off) else ABSENT
    cells[option] = format_successes(on["recovered"].sum(), len(on))
    late = [side.get("timed_out", False) & ~side["recovered"] for side in (off, on) if len(side)]
    cells["timed out"] = " to ".join(str(side.sum()) for side in late)
    cells[noun] = _judge_effect(rows, option) if len(off) else ABSENT
    return cells


def present_effects(config: Config, summaries: Summaries) -> Section:
    """Make the table of what the option is worth to each solver."""
    option = config["toggle"]
    noun = _NOUNS.get(option, f"{option}_on")
    cells = pd.DataFrame(
        _describe_solver(str(solver), rows, option, noun)
        for solver, rows in summaries["outcomes"].groupby("solver", sort=False)
    )
    caption = (
        f"Trials recovered without and with `{option}=true`, by family and in all, with 95% "
        "intervals. A tie is a difference that the sign test cannot tell at 5%."
    )
    table = Table(noun, caption, cells.fillna(ABSENT))
    return Section(f"What {noun} alone is worth", boards.describe_rules(config, summaries), [table])
