"""What every observed row obeys: indicators that sum to one, and amounts that a flag turns off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

UNLIKELY = 1e-3  # that any of the gates tried should hold by chance
FEWEST_OFF, FEWEST_WHOLE = 8, 20  # rows that must bear out a gate, and a group
MOST_FLAGS = 500  # with more, it is a matrix of events and no table of variables
_GLANCE = 100  # rows that rule most columns out


@dataclass(frozen=True)
class Gate:
    """The column `amount` is 0 wherever the column `flag` is `off`."""

    flag: int
    off: float
    on: float
    amount: int


def _ends(values: np.ndarray) -> np.ndarray:
    return np.array([end.reduce(values, axis=0) for end in (np.fmin, np.fmax)])


def _is_two_valued(values: np.ndarray) -> np.ndarray:
    lowest, highest = _ends(values)
    return np.asarray(~((lowest < values) & (values < highest)).any(axis=0))


def _sums_to_one(indicators: np.ndarray) -> bool:
    whole = indicators[~np.isnan(indicators).any(axis=1)]
    is_varied = len(whole) >= FEWEST_WHOLE and len(whole) - whole.sum(axis=0).max() > 2
    return bool(is_varied and (whole.sum(axis=1) == 1).all())


def _groups(indicators: np.ndarray) -> Iterator[list[int]]:
    """Rare levels of two variables never meet either, so the nearest and the commonest go first."""
    ones = (indicators == 1).astype(np.float32)
    meetings, free = ones.T @ ones, np.ones(indicators.shape[1], bool)
    places = np.arange(len(free))
    for first in places:
        for order in (places, np.argsort(-meetings.diagonal())) if free[first] else ():
            group, fits = [int(first)], free & (meetings[first] == 0)
            while len(others := order[fits[order]]):
                group.append(others[0])
                fits &= meetings[others[0]] == 0
            if len(group) > 1 and _sums_to_one(indicators[:, group]):
                free[group] = False
                yield group
                break


def _gates(values: np.ndarray, flags: np.ndarray) -> Iterator[Gate]:
    """By Fisher's exact test."""
    amounts = np.flatnonzero((values == 0).sum(axis=0) >= FEWEST_OFF)
    sides = _ends(values[:, flags])
    are_at = np.hstack([values[:, flags] == side for side in sides]).T.astype(np.float32)
    rows, zeros = (
        (are_at @ marks).reshape(2, len(flags), len(amounts)).astype(float)
        for marks in (~np.isnan(values[:, amounts]), values[:, amounts] == 0)
    )

    def log_orders(total: np.ndarray) -> np.ndarray:
        return np.asarray(gammaln(total + 1) - gammaln((total - rows).clip(0) + 1))

    chances = np.exp(log_orders(zeros.sum(axis=0)) - log_orders(rows.sum(axis=0)))
    holds = (zeros == rows) & (rows >= FEWEST_OFF) & (chances * chances.size < UNLIKELY)
    for side, flag, amount in np.argwhere(holds & (flags[:, None] != amounts)):
        yield Gate(flags[flag], sides[side, flag], sides[1 - side, flag], amounts[amount])


@dataclass(frozen=True)
class Rules:
    groups: Sequence[np.ndarray] = ()
    """Each is the indicator columns of one categorical variable."""
    gates: Sequence[Gate] = ()

    @classmethod
    def of(cls, values: np.ndarray, exempt: Sequence[int] = ()) -> Self:
        """`values` has NaN for the gaps. The `exempt` columns obey no rule, and make none."""
        flags = np.setdiff1d(np.flatnonzero(_is_two_valued(values[:_GLANCE])), exempt).astype(int)
        lowest, highest = _ends(values[:, flags])
        kept = _is_two_valued(values[:, flags]) & (lowest < highest)
        if not 0 < kept.sum() <= MOST_FLAGS:
            return cls()
        indicators = flags[kept & (lowest == 0) & (highest == 1)]
        groups = [indicators[group] for group in _groups(values[:, indicators])]
        variables = np.arange(values.shape[1])
        for group in groups:
            variables[group] = group[0]
        gates = [
            gate
            for gate in _gates(values, flags[kept])
            if variables[gate.flag] != variables[gate.amount] and gate.amount not in exempt
        ]
        return cls(groups, gates)

    def __bool__(self) -> bool:
        return bool(self.groups or self.gates)

    def implied(self, given: np.ndarray) -> np.ndarray:
        """With the gaps filled that the observed cells settle."""
        known, before = given.copy(), -1
        while before < (before := int(np.count_nonzero(known == known))):
            for gate in self.gates:
                flag, amount = known[:, gate.flag], known[:, gate.amount]
                amount[(flag == gate.off) & np.isnan(amount)] = 0
                flag[(np.abs(amount) > 0) & np.isnan(flag)] = gate.on
            for group in self.groups:
                gaps, has_one = np.isnan(own := known[:, group]), (own == 1).any(axis=1)
                settled = gaps & (has_one | (gaps.sum(axis=1) == 1))[:, None]
                known[:, group] = np.where(settled, ~has_one[:, None], own)
        return known

    def chosen(self, known: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """With those filled too that follow from the likeliest levels. `known` is all implied."""
        known = known.copy()
        for group in self.groups:
            chances = np.where(np.isnan(known[:, group]), estimate[:, group], np.nan)
            rows = np.flatnonzero(~np.isnan(chances).all(axis=1))
            known[rows, group[np.nanargmax(chances[rows], axis=1)]] = 1
            known = self.implied(known)
        for gate in self.gates:  # a flag keeps its chance, and rounding it breaks no gate
            flag = np.where(
                np.isnan(known[:, gate.flag]), estimate[:, gate.flag], known[:, gate.flag]
            )
            is_off = np.abs(flag - gate.off) <= np.abs(flag - gate.on)
            known[is_off & np.isnan(known[:, gate.amount]), gate.amount] = 0
        return known
