"""Learn the rules that every observed row obeys, and fill the missing entries that they settle.

There are two kinds. A *group* is columns of 0 and 1 that sum to one in each row, as the indicators
of one categorical variable do. A *gate* is an amount that is 0 wherever a flag is off, as the
cigarettes of those who do not smoke. A *flag* is any column of two values.

Throughout, a matrix has NaN for its missing entries.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

SIGNIFICANCE = 1e-3  # the probability that any of the gates tried should hold by chance
FEWEST_GATE_ROWS = 8  # with the flag off, that must bear out a gate
FEWEST_GROUP_ROWS = 20  # complete ones, that must bear out a group
FEWEST_MINORITY_ROWS = 3  # among those, with another level than the commonest
MOST_FLAGS = 500  # with more, it is a matrix of events and no table of variables
_FIRST_ROWS = 100  # these rule most columns out as flags


@dataclass(frozen=True)
class Gate:
    """The rule that the column `amount` is 0 wherever the column `flag` has the value `off`."""

    flag: int
    off: float
    on: float
    """The flag's other value."""
    amount: int


@dataclass(frozen=True)
class Rules:
    """The groups and gates of one matrix. It is false if there are none."""

    groups: Sequence[np.ndarray] = ()
    """Each holds the indices of the indicator columns of one categorical variable."""
    gates: Sequence[Gate] = ()

    @classmethod
    def from_matrix(cls, values: np.ndarray, exempt: Sequence[int] = ()) -> Self:
        """Learn the rules of a matrix. The `exempt` columns obey no rule, and make none."""
        candidates = np.flatnonzero(_has_at_most_two_values(values[:_FIRST_ROWS]))
        candidates = np.setdiff1d(candidates, exempt).astype(int)
        lowest, highest = _find_column_ranges(values[:, candidates])
        is_flag = _has_at_most_two_values(values[:, candidates]) & (lowest < highest)
        flags = candidates[is_flag]
        if not 0 < len(flags) <= MOST_FLAGS:
            return cls()

        indicators = candidates[is_flag & (lowest == 0) & (highest == 1)]
        groups = [indicators[group] for group in _find_groups(values[:, indicators])]

        # The indicators of one variable turn each other off, which their group says already.
        variable_of = np.arange(values.shape[1])
        for group in groups:
            variable_of[group] = group[0]
        gates = [
            gate
            for gate in _find_gates(values, flags)
            if variable_of[gate.flag] != variable_of[gate.amount] and gate.amount not in exempt
        ]
        return cls(groups, gates)

    def __bool__(self) -> bool:
        return bool(self.groups or self.gates)

    def fill_implied(self, values: np.ndarray) -> np.ndarray:
        """Copy a matrix, and fill the missing entries that the rules settle for certain.

        One entry may settle another, so the rules are applied until nothing changes.
        """
        known = values.copy()
        n_missing = np.count_nonzero(np.isnan(known))
        while True:
            for gate in self.gates:
                _apply_gate(gate, known)
            for group in self.groups:
                _apply_group(group, known)
            n_still_missing = np.count_nonzero(np.isnan(known))
            if n_still_missing == n_missing:
                return known
            n_missing = n_still_missing

    def fill_likeliest(self, known: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Copy a matrix, and fill the entries that follow from the estimate's likeliest levels.

        `known` must already hold all that the rules settle for certain. Each group gets its 1 where
        the estimate is largest, and an amount is 0 where its flag is estimated to be off.
        """
        known = known.copy()
        for group in self.groups:
            chances = np.where(np.isnan(known[:, group]), estimate[:, group], np.nan)
            open_rows = np.flatnonzero(~np.isnan(chances).all(axis=1))
            likeliest = group[np.nanargmax(chances[open_rows], axis=1)]
            known[open_rows, likeliest] = 1
            known = self.fill_implied(known)

        # A missing flag is left to its estimate, a chance. Rounding that then breaks no gate.
        for gate in self.gates:
            known_flag = known[:, gate.flag]
            flag = np.where(np.isnan(known_flag), estimate[:, gate.flag], known_flag)
            is_off = np.abs(flag - gate.off) <= np.abs(flag - gate.on)
            known[is_off & np.isnan(known[:, gate.amount]), gate.amount] = 0
        return known


def _apply_gate(gate: Gate, known: np.ndarray) -> None:
    """Fill in place: an amount is 0 if its flag is off, and a flag is on if its amount is not 0."""
    flag = known[:, gate.flag]
    amount = known[:, gate.amount]
    amount[(flag == gate.off) & np.isnan(amount)] = 0
    flag[(np.abs(amount) > 0) & np.isnan(flag)] = gate.on


def _apply_group(group: np.ndarray, known: np.ndarray) -> None:
    """Fill in place: indicators beside a 1 are 0, and the only missing one among zeros is 1."""
    indicators = known[:, group]
    missing = np.isnan(indicators)
    has_one = (indicators == 1).any(axis=1, keepdims=True)
    lacks_just_one = missing.sum(axis=1, keepdims=True) == 1
    indicators[missing & has_one] = 0
    indicators[missing & ~has_one & lacks_just_one] = 1
    known[:, group] = indicators


def _find_column_ranges(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the least and the largest observed value of each column."""
    return np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)


def _has_at_most_two_values(values: np.ndarray) -> np.ndarray:
    """Mark the columns that have no value between their least and their largest."""
    lowest, highest = _find_column_ranges(values)
    is_between = (lowest < values) & (values < highest)
    return np.asarray(~is_between.any(axis=0))


def _find_groups(indicators: np.ndarray) -> Iterator[list[int]]:
    """Yield disjoint sets of columns that sum to one, from a matrix of 0 and 1.

    A set is grown greedily from columns that are never 1 in the same row. Rare levels of two
    variables never meet either, so it is grown first in the columns' order, and failing that from
    the commonest columns.
    """
    is_one = (indicators == 1).astype(np.float32)
    n_ones_together = is_one.T @ is_one
    never_meet = n_ones_together == 0
    in_order = np.arange(indicators.shape[1])
    commonest_first = np.argsort(-n_ones_together.diagonal())

    is_free = np.ones(indicators.shape[1], bool)
    for first in range(indicators.shape[1]):
        if not is_free[first]:
            continue
        for preference in (in_order, commonest_first):
            group = _grow_group(first, preference, never_meet, is_free)
            if len(group) > 1 and _sums_to_one(indicators[:, group]):
                is_free[group] = False
                yield group
                break


def _grow_group(
    first: int, preference: np.ndarray, never_meet: np.ndarray, is_free: np.ndarray
) -> list[int]:
    """Add to the column `first`, in order of preference, each free one that meets no member."""
    group = [first]
    can_join = is_free & never_meet[first]
    while can_join.any():
        candidates = preference[can_join[preference]]
        group.append(candidates[0])
        can_join &= never_meet[candidates[0]]
    return group


def _sums_to_one(indicators: np.ndarray) -> bool:
    """Tell whether all the complete rows sum to one, and are many and varied enough to show it."""
    complete = indicators[~np.isnan(indicators).any(axis=1)]
    if len(complete) < FEWEST_GROUP_ROWS:
        return False
    n_minority_rows = len(complete) - complete.sum(axis=0).max()
    return bool(n_minority_rows >= FEWEST_MINORITY_ROWS and (complete.sum(axis=1) == 1).all())


def _find_gates(values: np.ndarray, flags: np.ndarray) -> Iterator[Gate]:
    """Yield the gates that hold in every observed row, and are unlikely to do so by chance.

    Either value of each of the columns `flags` is tried as "off", with each column that is often 0.
    By Fisher's exact test, if z of an amount's n values are 0, the k where the flag is off are all
    0 with the probability [z! / (z - k)!] / [n! / (n - k)!]. That is multiplied by the number of
    gates tried.
    """
    amounts = np.flatnonzero((values == 0).sum(axis=0) >= FEWEST_GATE_ROWS)
    flag_values = _find_column_ranges(values[:, flags])  # the low ones, and the high ones
    is_off = np.hstack([values[:, flags] == off for off in flag_values]).T.astype(np.float32)

    # These are indexed by [which value is off, flag, amount].
    shape = (2, len(flags), len(amounts))
    n_rows = (is_off @ ~np.isnan(values[:, amounts])).reshape(shape).astype(float)
    n_zeros = (is_off @ (values[:, amounts] == 0)).reshape(shape).astype(float)
    chances = np.exp(
        _log_falling_factorial(n_zeros.sum(axis=0), n_rows)
        - _log_falling_factorial(n_rows.sum(axis=0), n_rows)
    )

    always_holds = (n_zeros == n_rows) & (flags[:, None] != amounts)
    is_significant = (n_rows >= FEWEST_GATE_ROWS) & (chances * chances.size < SIGNIFICANCE)
    for off_index, flag_index, amount_index in np.argwhere(always_holds & is_significant):
        yield Gate(
            flag=flags[flag_index],
            off=flag_values[off_index][flag_index],
            on=flag_values[1 - off_index][flag_index],
            amount=amounts[amount_index],
        )


def _log_falling_factorial(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Compute log(n! / (n - k)!), with log(n!) where k exceeds n."""
    return np.asarray(gammaln(n + 1) - gammaln((n - k).clip(0) + 1))
