"""A lead counts as a win only if it survives more time for the loser.

A trial that ran out of time is taken as recovered until it has failed with that time too. So
none needs to be solved again unless a verdict depends on it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

LATER = "with_more_time"
"""The column that says whether a trial is recovered then. Empty where that was not tried."""
WIN, LOSE, TIE = "win", "lose", "tie"
Beats = Callable[[pd.Series], bool]
"""Whether the winner beats a loser with these outcomes."""


def outcomes(rows: pd.DataFrame, is_timed: bool) -> pd.DataFrame:
    """With `surely` and `possibly`: bounds on what is recovered with more time."""
    later = rows[LATER].astype(float) if LATER in rows else pd.Series(float("nan"), rows.index)
    surely = rows["recovered"].astype(bool) | (later == 1)
    is_open = rows.get("timed_out", False) & later.isna() & is_timed
    return rows.assign(surely=surely, possibly=surely | is_open)


@dataclass(frozen=True)
class Contest:
    loser: pd.DataFrame
    """Its `outcomes`, with the rows first whose failure would prove most."""
    beats: Beats

    @property
    def is_lead(self) -> bool:
        """Within the limit."""
        return self.beats(self.loser["recovered"])

    @property
    def is_won(self) -> bool:
        return self.beats(self.loser["possibly"]) and self.is_lead

    @property
    def can_be_won(self) -> bool:
        return self.is_lead and self.beats(self.loser["surely"])

    def doubts(self) -> list[int]:
        """The fewest of its open rows that would win it by failing again."""
        possibly, rows = self.loser["possibly"].copy(), []
        for row in self.loser.index[possibly & ~self.loser["surely"]]:
            if self.beats(possibly):
                break
            possibly[row] = False
            rows.append(row)
        return rows


def doubts(claims: Iterable[Sequence[Contest]]) -> list[int]:
    """The rows to solve next. A claim needs all its contests, so it takes one at a time."""
    rows: list[int] = []
    for claim in claims:
        if all(contest.can_be_won for contest in claim):
            rows += next(filter(None, (contest.doubts() for contest in claim)), [])
    return list(dict.fromkeys(rows))


def verdict(wins: Sequence[Contest], loses: Sequence[Contest]) -> str:
    """Of one solver, from its contests against every rival, and its best rival's against it."""
    for word, claim in ((WIN, wins), (LOSE, loses)):
        if all(contest.is_won for contest in claim):
            return word
        if all(contest.is_lead for contest in claim):
            is_untested = all(contest.can_be_won for contest in claim)
            fate = "is not tested" if is_untested else "goes"
            return f"{TIE}: {'its' if word == WIN else 'that'} lead {fate} with more time"
    return TIE
