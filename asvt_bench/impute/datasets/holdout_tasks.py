"""How a trial on real data is solved and scored: the harness's `Task`, for a `Split`."""

import math

import numpy as np

from asvt_bench.harness.records import Record, Row
from asvt_bench.harness.scoring import ErrorWatcher, Protocol, apply_metric
from asvt_bench.harness.tasks import Attempt, Solve, report_outcome, size_columns
from asvt_bench.impute.datasets.coverage import measure_coverage
from asvt_bench.impute.datasets.filling import (
    SeenData,
    fill_at_chosen_rank,
    fill_by_peer,
    fill_by_solver,
)
from asvt_bench.impute.datasets.peers import PEERS, PeerSpec
from asvt_bench.impute.datasets.splits import Split
from asvt_bench.impute.result import Result
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.plugins.plugin import Plugin


class FillTask:
    """Fills a split's missing entries as a user would, and scores the fill on the hidden cells."""

    def __init__(self, split: Split, solve: Solve) -> None:
        self._split = split
        self._solve = solve
        self._data = SeenData.from_split(split)
        self.A: Operator = self._data.observed.A
        self.b = self._data.observed.values

    def draw_stand_in(self, seed: int) -> tuple[Operator, np.ndarray]:
        """Return a fresh copy of the map, with the seen values shuffled."""
        A = SeenData.from_split(self._split).observed.A
        return A, np.random.default_rng(seed).permutation(self.b)

    def attempt(self) -> Attempt:
        """Call the peer or the solver. A solver that needs a rank has one chosen for it."""
        solve = self._solve
        if isinstance(solve.solver, PeerSpec):
            return fill_by_peer(PEERS[solve.solver.name], self._split, solve.budget)
        lacks_rank = solve.solver.load().needs_rank and solve.options.get("rank") is None
        with solve.solver_context():
            if not lacks_rank:
                return fill_by_solver(solve.solver, self._data, solve.options, solve.budget)
            rng = np.random.default_rng(solve.problem_seed + 1)
            return fill_at_chosen_rank(
                solve.solver, self._split, self._data, solve.options, solve.budget, rng
            )

    def score(self, attempt: Attempt) -> Record:
        """Score the fill, and its intervals if it has any."""
        values = self._split.pick_scored_values(attempt.estimate)
        row = _score_values(self._split, values, attempt, self._solve)
        if isinstance(attempt.estimate, Result):
            row |= measure_coverage(attempt.estimate, self._split)
        protocol = self._solve.protocol
        row["target"] = protocol.target
        record: Record = {"row": row, "trace": []}
        if protocol.kept_cells is not None:
            spread_count, worst_count = protocol.kept_cells
            record["cells"] = _sample_cells(self._split, values, spread_count, worst_count)
        return record


class FitTask:
    """Fits a split's bare matrix at a given rank, and scores each iterate on the scored cells."""

    def __init__(self, split: Split, solve: Solve) -> None:
        self._split = split
        self._solve = solve
        self._watcher = _SplitWatcher(split, solve.protocol, solve.tol)
        self.A: Operator
        self.A, self.b = Sampling.from_dense(split.seen)

    def draw_stand_in(self, seed: int) -> tuple[Operator, np.ndarray]:
        """Return a fresh copy of the map, with the seen values shuffled."""
        A, _ = Sampling.from_dense(self._split.seen)
        return A, np.random.default_rng(seed).permutation(self.b)

    def attempt(self) -> Attempt:
        """Call the solver, with its iterates watched."""
        solve = self._solve
        with solve.solver_context():
            outcome, scaled_problem = solve.solver.load().solve(
                self.A, self.b, solve.options, self._watcher, solve.budget
            )
            return report_outcome(outcome, scaled_problem, self.A)

    def score(self, attempt: Attempt) -> Record:
        """Score the last iterate, or under the protocol's `best_fit`, the best one."""
        values = self._split.pick_scored_values(attempt.estimate)
        row = _score_values(self._split, values, attempt, self._solve)
        row |= self._watcher.columns()
        row["target"] = self._solve.protocol.target
        return {"row": row, "trace": self._watcher.trace()}


class _SplitWatcher(ErrorWatcher):
    """Measures the error of each iterate on a split's scored cells."""

    def __init__(self, split: Split, protocol: Protocol, tol: float) -> None:
        super().__init__(protocol, tol)
        self._split = split

    def error(self, X: LowRank | np.ndarray, unit: float = 1.0) -> float:
        return self._split.measure_error(self._split.pick_scored_values(X) * unit)


def _score_values(split: Split, values: np.ndarray, attempt: Attempt, solve: Solve) -> Row:
    """Make the row of an attempt whose estimate has these `values` at the scored cells.

    "re" is the error by the data set's own measure, and "rmse" is in the data's units.
    """
    row: Row = {
        "re": split.measure_error(values),
        "held_out_error": math.nan,
        "rmse": split.measure_error(values, in_units=False),
    }
    row |= attempt.reported
    for metric in solve.metrics:
        row[metric.name] = _apply_metric(metric, split, attempt.estimate, values)
    return row | size_columns(split.seen.shape, split.seen_count)


def _apply_metric(
    metric: Plugin, split: Split, estimate: Result | LowRank | np.ndarray, values: np.ndarray
) -> float:
    """Call a metric on the whole estimate, whose scored cells get the `values` that were scored."""
    matrix = np.array(estimate if isinstance(estimate, np.ndarray) else estimate.to_dense())
    matrix[split.solver_cells] = values
    is_seen = split.orient_for_solver(~np.isnan(split.seen))
    return apply_metric(metric, matrix, split.merge_known_values(), is_seen)


def _sample_cells(
    split: Split, values: np.ndarray, spread_count: int, worst_count: int
) -> dict[str, list[list[float]]]:
    """Pick scored cells to show: some that are evenly spread, and those with the largest errors.

    Each is a list of its row, column, true value, estimate and unit.
    """
    rows, cols = split.scored
    cells = np.column_stack((rows, cols, split.truth, values, split.units))
    stride = math.ceil(len(cells) / spread_count)
    worst_first = np.argsort(-np.abs(values - split.truth) / split.units)
    return {"spread": cells[::stride].tolist(), "worst": cells[worst_first[:worst_count]].tolist()}
