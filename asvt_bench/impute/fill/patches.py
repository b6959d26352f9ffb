"""Cells that are unlike the other holes, and so are estimated apart, each kind with its own error.

They are those beyond a detection limit; the periods and lines with nothing observed; and in a long
panel, a unit's constants, the variables of which it has no value, and one best solved as a grid.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axis
from asvt_bench.auto.factored.statistics import LEAST_RATIO, column_moments
from asvt_bench.auto.models.bounds import natural_bounds
from asvt_bench.auto.models.grid import Grid, as_grid, places_of
from asvt_bench.auto.models.protocol import as_factors
from asvt_bench.auto.models.standardised import Table, has_mixed_units
from asvt_bench.impute.detection.limit import DETECTION_LIMIT
from asvt_bench.impute.fill.beyond_limit import fill_beyond_limit
from asvt_bench.impute.fill.matrix import MODELS_ALONE, OURS, bounds_for, is_auto, solve, spread
from asvt_bench.impute.result import Patch, Result, by_line
from asvt_bench.impute.tables.observations import Observations, observe
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.solver import Solver

UNLIKELY = 0.01  # that every value should repeat its unit's by chance
MOST_GRIDS = 3  # each costs a whole solve, and among more variables the others tell more than it


def filled_lines(result: Result) -> tuple[np.ndarray, np.ndarray]:
    rows, cols = (~np.isnan(factor[:, :1]).any(axis=1) for factor in (result.left, result.right))
    return rows, cols


def with_estimate(result: Result, estimate: np.ndarray) -> Result:
    """`estimate` has NaN in whole lines alone."""
    rows, cols = (~np.isnan(estimate).all(axis=axis) for axis in (1, 0))
    X = as_factors(estimate[np.ix_(rows, cols)])
    return replace(result, left=spread(X.left, rows), right=spread(X.right, cols))


def units_own(units: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each line's unit's one value, if the column is constant within every unit. Else NaN."""
    seen, own = ~np.isnan(values), np.full(units.max() + 1, np.nan)
    own[units[seen]] = values[seen]
    repeats = seen.sum() - np.count_nonzero(~np.isnan(own))
    by_chance = np.sum((np.unique(values[seen], return_counts=True)[1] / max(seen.sum(), 1)) ** 2)
    is_constant = by_chance**repeats < UNLIKELY and (own[units] == values)[seen].all()
    return own[units] if is_constant else np.full(len(units), np.nan)


class Patcher:
    def __init__(
        self, result: Result, options: dict[str, Any], bounds: Any, progress: bool
    ) -> None:
        assert result._observed is not None
        self.result, self._observed = result, result._observed
        self._options, self._bounds, self._progress = options, bounds, progress
        self._patches: list[Patch] = []

    def patched(
        self, cols: np.ndarray, empty_lines: str, in_time: bool, bare: np.ndarray
    ) -> Result:
        """`cols` are those to fill. The `bare` rows hold only what was kept from the fit."""
        wanted, rows = (np.ones(len(bare), bool), cols), self._observed.user_axes()[0]
        if in_time and self.result.held_out_error is not None:
            self._beyond_limit()
            for side in (0, 1) if empty_lines != "missing" else ():
                self._bridge(side, wanted[side])
            if rows.units is not None:
                self._as_grids(rows)
                self._within_units(rows)
        for side, lines in enumerate(wanted if empty_lines == "levels" else (bare,)):
            self._level(side, lines)
        return self._finished()

    def _numbers(self) -> np.ndarray:
        """Those that the fit trusts."""
        numbers = self._observed.dense()
        numbers[self.result.outliers] = np.nan
        return numbers

    def _solved(self, solver: Solver, observed: Observations, options: dict[str, Any]) -> Result:
        with warnings.catch_warnings(action="ignore"):
            given = observed.A, observed.values, options, None, observed
            return solve(solver, *given, self._bounds, self._progress)

    def _put(self, covers: np.ndarray, values: Any, errors: Any, fit: Result | None = None) -> None:
        if covers.any():
            estimate = np.where(covers, values, self.result.left @ self.result.right.T)
            self._patches.append(Patch(covers, errors, fit))
            self.result = with_estimate(self.result, estimate)

    def _put_fit(self, covers: np.ndarray, fit: Result) -> None:
        result = replace(self.result, status=Status.STALLED)
        if self._observed.A.gain == 1:  # the first fit had no hole to fill
            bounds = bounds_for(self._bounds, self._observed, fit.model, result._findings)
            result = replace(result, model=fit.model, _bounds=bounds)
        self.result = result
        if fit.column_errors is not None:  # else it was cut short
            self._put(covers, fit.to_dense(), fit.column_errors, fit)

    def _beyond_limit(self) -> None:
        """The cells that a detection limit has removed, if the data shows one."""
        beyond = fill_beyond_limit(self.result)
        if beyond is None:
            return
        self.result = replace(
            self.result, status=Status.STALLED, model=DETECTION_LIMIT, _limit=beyond.limit
        )
        # The absent cells' errors are far larger, so they get intervals of their own.
        fills = beyond.fills
        for covers in (fills.is_absent, ~np.isnan(fills.values) & ~fills.is_absent):
            squares = np.where(covers, fills.errors, 0) ** 2
            errors = np.sqrt(squares.sum(axis=0) / np.maximum(covers.sum(axis=0), 1))
            self._put(covers, fills.values, errors)

    def _bridge(self, side: int, wanted: np.ndarray) -> None:
        """The `wanted` lines with nothing observed, from their neighbours, if they have any."""
        observed, lines = self._observed, [self._observed.has_row, self._observed.has_col]
        axis, empty = observed.user_axes()[side], wanted & ~lines[side]
        empty &= np.isfinite(axis.times)
        if axis.units is not None:
            empty &= np.isin(axis.units, axis.units[lines[0]])
        if not empty.any() or axis.named or observed.A.gain < LEAST_RATIO:
            return
        table = Table(observed.A, observed.values, axes=observed.own_axes())
        if not table.ordered[side]:
            return
        numbers, lines[side] = self._numbers(), lines[side] | empty
        if side:  # the rows that were bridged have neighbours too
            lines[0] = filled_lines(self.result)[0]
            numbers[~observed.has_row] = self.result.to_dense()[~observed.has_row]
        axes = [replace(own, ordered=n == side) for n, own in enumerate(observed.user_axes())]
        whole = observed.of_dense(numbers, lines[0], lines[1], (axes[0], axes[1]))
        fit = self._solved(
            MODELS_ALONE, whole, {key: self._options.get(key) for key in ("seed", "without")}
        )
        lines[side] = empty
        self._put_fit(np.outer(*lines), fit)

    def _as_grids(self, axis: Axis) -> None:
        """If the factors that units share fill a panel best, each variable is solved as a grid.

        That fill is taken where it expects the smaller error.
        """
        if self.result.model != Grid.name or (errors := self._finished().column_errors) is None:
            return
        numbers, filled = self._numbers(), np.outer(*filled_lines(self.result))
        places, cols = places_of(axis), np.flatnonzero((np.isnan(numbers) & filled).any(axis=0))
        for col in cols if len(cols) <= MOST_GRIDS else ():
            own = observe(as_grid(numbers[:, col], places), warns=False)
            with warnings.catch_warnings(record=True, action="always") as doubts:
                fit = solve(OURS, own.A, own.values, self._options, None, own)
            if not doubts and (error := fit.held_out_error or 0) < errors[col]:
                values, is_own = fit.to_dense()[places][:, None], np.arange(len(errors)) == col
                covers = filled & is_own & ~np.isnan(values)
                self._put(covers, values, np.where(is_own, error, np.nan))

    def _within_units(self, axis: Axis) -> None:
        """Without a history, a cell is filled as in any table; and a constant is known."""
        observed, numbers, units = self._observed, self._numbers(), axis.units
        assert units is not None
        counts = np.zeros((units.max() + 1, numbers.shape[1]))
        np.add.at(counts, units, ~np.isnan(numbers))
        rows = filled_lines(self.result)[0]
        strange = (counts == 0)[units] & np.outer(rows, observed.has_col)
        if (beside := strange & observed.has_row[:, None]).any() and self.result.model != "exact":
            lines = Axis(np.argsort(axis.order()).astype(float), ordered=False)
            table = replace(observed, axes=(lines, observed.user_axes()[1]))
            self._put_fit(beside, self._solved(OURS, table, self._options))
        moments = column_moments(observed.A, observed.values)
        means, spreads = (by_line(own, observed.has_col) for own in moments)
        self._put(strange & ~beside, means, spreads)
        known = np.column_stack([units_own(units, values) for values in numbers.T])
        self._put(~np.isnan(known) & rows[:, None], known, np.zeros(numbers.shape[1]))

    def _level(self, side: int, wanted: np.ndarray) -> None:
        """The `wanted` lines with nothing observed get the mean line. Columns must share a unit."""
        result, (A, values) = self.result, (self._observed.A, self._observed.values)
        factors, filled = [result.left, result.right], filled_lines(result)
        if not (empty := wanted & ~filled[side]).any():
            return
        is_one_list = result._data is not None and scipy.sparse.issparse(result._data.matrix)
        if side and not is_one_list and has_mixed_units(A, values, *column_moments(A, values)):
            return
        own, other = factors[side][filled[side]], factors[1 - side]
        centred = own - own.mean(axis=0)
        squares = np.sum(other @ (centred.T @ centred / len(own)) * other, axis=1)
        if side:
            squares = np.full(len(empty), np.nanmean(squares) + (result.held_out_error or 0) ** 2)
        elif result.column_errors is not None:
            squares = squares + result.column_errors**2
        factors[side] = np.where(empty[:, None], own.mean(axis=0), factors[side])
        self._patches.append(Patch(empty[None] if side else empty[:, None], np.sqrt(squares)))
        status = Status.STALLED if result.status is Status.CONVERGED else result.status
        self.result = replace(result, left=factors[0], right=factors[1], status=status)

    def _finished(self) -> Result:
        """With the errors of all holes together."""
        result, observed = self.result, self._observed
        if not self._patches:
            return result
        result, (rows, cols) = replace(result, _patches=tuple(self._patches)), filled_lines(result)
        if is_auto(self._bounds) and result._bounds and (new := cols & ~observed.has_col).any():
            lower, upper = natural_bounds(observed.A, observed.values)
            pooled = [[lower.min()], [min(upper.max(), result._bounds[1].max())]]
            bounds = np.where(new, pooled, result._bounds)
            result = replace(result, _bounds=(bounds[0], bounds[1]))
        if (errors := result.column_errors) is None:
            return result
        left = (rows.sum() - by_line(observed.A.line_counts()[1], observed.has_col, 0)) * cols
        holes, squares, seen = left.copy(), np.zeros(len(cols)), observed.positions()
        for patch in reversed(self._patches):
            covers = np.broadcast_to(patch.covers, result.shape)
            counts = covers.sum(axis=0) - np.bincount(seen[1], covers[seen], len(cols))
            counts = np.minimum(counts, left)
            squares, left = squares + counts * np.nan_to_num(patch.errors) ** 2, left - counts
        squares += left * np.nan_to_num(errors) ** 2
        errors = np.where(holes > 0, np.sqrt(squares / np.maximum(holes, 1)), errors)
        overall = (
            float(np.sqrt(squares.sum() / holes.sum())) if holes.any() else result.held_out_error
        )
        return replace(result, held_out_error=overall, _column_errors=errors)
