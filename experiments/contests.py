"""Contests between two solvers under a time limit, in which a lead must survive more time.

A solver that recovers more than another within the limit has a lead. The lead is a win only if
the loser also fails when it is given more time. A trial that timed out is in doubt: it is credited
to the loser until it has failed with more time too. So a trial is solved again only if a verdict
depends on it.

A claim, such as that a solver beats every rival, is a list of contests that must all be won.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

WITH_MORE_TIME = "with_more_time"
"""The column that is 1 if a trial is recovered with more time, 0 if not, and NaN if untried."""
WIN = "win"
LOSE = "lose"
TIE = "tie"


def add_recovery_bounds(rows: pd.DataFrame, is_timed: bool) -> pd.DataFrame:
    """Add two columns to the trials' rows, which bound what is recovered with more time.

    `surely` marks a trial that has been recovered, within the limit or with more time. `possibly`
    also marks those in doubt. There are none unless `is_timed`, which says that the limit is time.
    """
    with_more_time = (
        rows[WITH_MORE_TIME].astype(float)
        if WITH_MORE_TIME in rows
        else pd.Series(math.nan, rows.index)
    )
    surely = rows["recovered"].astype(bool) | (with_more_time == 1)
    possibly = surely
    if is_timed and "timed_out" in rows:
        is_in_doubt = rows["timed_out"] & with_more_time.isna()
        possibly = surely | is_in_doubt
    return rows.assign(surely=surely, possibly=possibly)


@dataclass(frozen=True)
class Contest:
    """The question whether one solver, the would-be winner, beats another."""

    loser: pd.DataFrame
    """The loser's trials, with `surely` and `possibly`. Failures would prove most in the first."""
    winner_beats: Callable[[pd.Series], bool]
    """Tells whether the winner beats the loser, given which of those trials count as recovered."""

    @property
    def is_lead(self) -> bool:
        """Tell whether the winner is ahead within the limit."""
        return self.winner_beats(self.loser["recovered"])

    @property
    def is_won(self) -> bool:
        """Tell whether the lead stands even if the loser recovers every trial in doubt."""
        return self.winner_beats(self.loser["possibly"]) and self.is_lead

    @property
    def can_be_won(self) -> bool:
        """Tell whether the lead stands if the loser fails every trial in doubt."""
        return self.is_lead and self.winner_beats(self.loser["surely"])

    def find_deciding_rows(self) -> list[int]:
        """Find the fewest leading rows in doubt that would decide the contest by failing again.

        They are given as labels of the trials' index. A contest that is won has none.
        """
        credited = self.loser["possibly"].copy()
        rows_in_doubt = self.loser.index[credited & ~self.loser["surely"]]
        deciding_rows = []
        for row in rows_in_doubt:
            if self.winner_beats(credited):
                break
            credited[row] = False
            deciding_rows.append(row)
        return deciding_rows


class SubjectClaims(NamedTuple):
    """The two claims about the subject, the solver whose wins and losses a board lists."""

    wins: list[Contest]
    """That it beats every rival."""
    losses: list[Contest]
    """That the best rival beats it."""


def split_where_contested(
    trials: pd.DataFrame, column: str, subject: str
) -> dict[str, pd.DataFrame]:
    """Split the trials by a column's values, keeping the groups where the subject met a rival."""
    groups = {}
    for value, rows in trials.groupby(column, sort=False):
        solvers = set(rows["solver"])
        if subject in solvers and len(solvers) > 1:
            groups[str(value)] = rows
    return groups


def list_rows_to_retry(claims: Iterable[Sequence[Contest]]) -> list[int]:
    """List the rows of the trials to solve next with more time, each once.

    One lost contest ends a claim, so each claim asks only for its first undecided contest's rows.
    """
    rows: list[int] = []
    for claim in claims:
        if not all(contest.can_be_won for contest in claim):
            continue
        for contest in claim:
            deciding_rows = contest.find_deciding_rows()
            if deciding_rows:
                rows += deciding_rows
                break
    return list(dict.fromkeys(rows))


def decide_verdict(wins: Sequence[Contest], losses: Sequence[Contest]) -> str:
    """Say whether a solver wins, loses or ties, and why if a lead counts as a tie.

    `wins` are its contests against every rival, and `losses` its best rival's against it.
    """
    if all(contest.is_won for contest in wins):
        return WIN
    if all(contest.is_lead for contest in wins):
        return f"{TIE}: its {_explain_unconfirmed_lead(wins)}"
    if all(contest.is_won for contest in losses):
        return LOSE
    if all(contest.is_lead for contest in losses):
        return f"{TIE}: that {_explain_unconfirmed_lead(losses)}"
    return TIE


def _explain_unconfirmed_lead(claim: Sequence[Contest]) -> str:
    if all(contest.can_be_won for contest in claim):
        return "lead is not tested with more time"
    return "lead goes with more time"
