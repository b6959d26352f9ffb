"""What our scaling of the rows and columns is worth by itself, to each of the other solvers."""

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT
from asvt_bench.report.transition import with_interval

_EFFECTS = {contests.WIN: "helps", contests.LOSE: "hurts", contests.TIE: "a tie"}


def settle(config: Config, given: set[str]) -> None:
    if "subject" in given:
        raise InputError("subject would be ignored: each solver is compared with itself")
    boards.settle(config, given)


def plan(config: Config) -> list[Trial]:
    runs: list[common.Run] = []
    for solver in common.solvers_of(config):
        if "scaled" not in solver.load().option_names():
            raise InputError(f"{solver.name} would take `scaled` itself, through its keywords")
        always = solver.load().always_scaled
        for scaled in (True,) if always else (False, True):
            run = boards.run_of(config, solver.with_options(scaled=scaled))
            runs.append((*run[:2], {"scaled": scaled}))
    problems = [common.of_family(config, family) for family in common.listed(config["family"])]
    return common.trials_of(config, problems, runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    columns = [
        "solver",
        "family",
        "scaled",
        "trial",
        "recovered",
        "timed_out",
        "surely",
        "possibly",
    ]
    rows = contests.outcomes(trials, boards.is_timed(config))
    return {"outcomes": rows[columns]} | boards.allowed(trials)


def _both_ways(rows: pd.DataFrame) -> list[list[Contest]]:
    """That scaling helps one solver, and that it hurts."""
    sides = [rows[rows["scaled"] == scaled] for scaled in (True, False)]
    return [[boards.by_sign_test(a, b, ["family", "trial"])] for a, b in (sides, sides[::-1])]


def claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    solvers = contests.outcomes(trials, True).groupby("solver")
    return [c for _, rows in solvers if rows["scaled"].nunique() > 1 for c in _both_ways(rows)]


def _line(solver: str, rows: pd.DataFrame) -> dict[str, str]:
    sides = [rows[rows["scaled"] == scaled] for scaled in (False, True)]
    line = {"solver": solver_label(solver)}
    for family in rows["family"].unique():
        counts = [side.loc[side["family"] == family, "recovered"] for side in sides]
        line[family] = " to ".join(str(won.sum()) for won in counts if len(won))
    plain, scaled = (side["recovered"] for side in sides)
    line["as it is"] = with_interval(plain.sum(), len(plain)) if len(plain) else ABSENT
    line["scaled"] = with_interval(scaled.sum(), len(scaled))
    late = (side.get("timed_out", False) & ~side["recovered"] for side in sides if len(side))
    line["timed out"] = " to ".join(str(own.sum()) for own in late)
    if plain.empty:
        return line | {"scaling": ABSENT}
    bounds = {key: rows.get(key, rows["recovered"]) for key in ("surely", "possibly")}
    effect = contests.verdict(*_both_ways(rows.assign(re=0, **bounds)))
    return line | {"scaling": _EFFECTS.get(effect, "a tie: time may decide")}


def present(config: Config, summaries: Summaries) -> Section:
    solvers = summaries["outcomes"].groupby("solver", sort=False)
    cells = pd.DataFrame(_line(str(solver), rows) for solver, rows in solvers).fillna(ABSENT)
    caption = (
        "Trials recovered without and with `scaled=true`, by family and in all, with 95% "
        "intervals. A tie is a difference that the sign test cannot tell at 5%."
    )
    tables = [Table("scaling", caption, cells)]
    return Section("What scaling alone is worth", boards.rules(config, summaries), tables)
