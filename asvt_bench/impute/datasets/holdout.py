"""Real data as a trial's problem: some known entries are hidden, and a fill is scored on them."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from asvt_bench.auto.axes import Axes
from asvt_bench.harness.tasks import Solve, Task
from asvt_bench.impute.datasets.catalogue import make_data_plugin
from asvt_bench.impute.datasets.dataset import (
    DISTANCES,
    KEY_COLUMNS,
    KINDS_IN_DEVIATIONS,
    LONG,
    Dataset,
)
from asvt_bench.impute.datasets.holdout_tasks import FillTask, FitTask
from asvt_bench.impute.datasets.missing import MISSING_PATTERNS, PERIODS
from asvt_bench.impute.datasets.splits import Split, convert_to_units
from asvt_bench.impute.datasets.user_data import load_dataset
from asvt_bench.plugins.plugin import Plugin


@dataclass(frozen=True)
class DataSpec:
    """Names a data set and a pattern of missing entries. It is the harness's `DataProblem`."""

    plugin: Plugin
    pattern: str
    """The name of one of our patterns of missing entries, or of a published split."""
    rank: int | None = None
    """The rank of the fit that is asked for, if one is. The solver then gets the bare matrix."""
    absence: str | None = None
    """What to fetch, if the data was not to be had when the run was planned."""
    ready_split: Split | None = field(default=None, compare=False)
    """The split, if the caller has made it. The plug-in is then only a name."""

    # What is assumed of any real data before it is loaded.
    shape = None
    is_sampled = True
    is_complex = False
    memory = 2.0**29  # bytes
    described = "real data"

    @property
    def declares(self) -> dict[str, str]:
        """The options that tell a solver its structure, which only distances have."""
        if self.ready_split is not None or self.absence:
            return {}
        if self.rank is None and load_dataset(self.plugin).kind == DISTANCES:
            return {"structure": DISTANCES}
        return {}

    def seed(self, run_seed: int, trial: int) -> int:
        """Derive a trial's seed. A user's data gets the same seeds whatever it is called."""
        name = self.plugin.name if self.plugin.is_built_in else "own"
        text = repr((run_seed, trial, name, self.pattern))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")

    def columns(self) -> dict[str, Any]:
        """Return the columns that describe it in a row. Its size is filled in by the solve."""
        case = {"holes": self.pattern} if self.rank is None else {"rank": self.rank}
        return {"data": self.plugin.name, **case, "n1": math.nan, "n2": math.nan, "ratio": math.nan}

    def make_task(self, solve: Solve) -> Task:
        """Hide the entries for one solve."""
        data = self.ready_split
        if data is None:
            data = make_split(self.plugin, self.pattern, solve.problem_seed)
        if self.rank is None:
            return FillTask(data, solve)
        return FitTask(data, solve)


@lru_cache(maxsize=2)
def make_split(data: Plugin | str, pattern: str, seed: int) -> Split:
    """Load a data set, given as a plug-in or by its built-in name, and hide some of its entries."""
    dataset = load_dataset(make_data_plugin(data) if isinstance(data, str) else data)
    if dataset.published:
        return _load_published_split(dataset, pattern)
    return _draw_split(dataset, pattern, np.random.default_rng(seed))


def _load_published_split(dataset: Dataset, name: str) -> Split:
    seen, truth = dataset.published[name]()
    scored = np.nonzero(~np.isnan(truth))
    values = truth[scored]
    return Split(
        seen=seen,
        truth=values,
        scored=scored,
        units=np.ones(len(values)),
        power=dataset.power,
        is_transposed=dataset.time_in_rows,
    )


def _draw_split(dataset: Dataset, pattern: str, rng: np.random.Generator) -> Split:
    """Hide entries in one of our patterns.

    The rows and columns that this leaves empty are dropped, since no method can fill them.
    """
    matrix = np.asarray(dataset.load() if dataset.draw is None else dataset.draw(rng), float)
    is_hidden = np.array(MISSING_PATTERNS[pattern](matrix, dataset.hidden, rng))
    has_keys = dataset.kind == LONG
    if has_keys:
        is_hidden[:, : len(KEY_COLUMNS)] = False

    is_seen = ~(is_hidden | np.isnan(matrix))
    kept_rows = is_seen.any(axis=1)
    kept_cols = is_seen.any(axis=0)
    if pattern == PERIODS:
        kept_cols[:] = True
    matrix = matrix[np.ix_(kept_rows, kept_cols)]
    is_hidden = is_hidden[np.ix_(kept_rows, kept_cols)]
    scored_rows, scored_cols = np.nonzero(is_hidden & ~np.isnan(matrix))
    if len(scored_rows) == 0:
        raise ValueError(f"the data is so small that the pattern {pattern} hides none of it")

    if dataset.kind in KINDS_IN_DEVIATIONS:
        column_units = convert_to_units(np.nanstd(matrix, axis=0))
    else:
        column_units = np.ones(matrix.shape[1])
    return Split(
        seen=np.where(is_hidden, np.nan, matrix),
        truth=matrix[scored_rows, scored_cols],
        scored=(scored_rows, scored_cols),
        units=column_units[scored_cols],
        is_transposed=dataset.time_in_rows,
        has_keys=has_keys,
        axes=_select_axes(dataset, kept_rows, kept_cols),
    )


def _select_axes(dataset: Dataset, kept_rows: np.ndarray, kept_cols: np.ndarray) -> Axes | None:
    """Cut a data set's axes down to the kept rows and columns of its matrix as it was loaded.

    The axes describe the matrix as the solver gets it, which is transposed if time is in the rows.
    """
    if dataset.axes is None:
        return None
    row_axis, column_axis = dataset.axes
    if dataset.time_in_rows:
        return row_axis.take(kept_cols), column_axis.take(kept_rows)
    return row_axis.take(kept_rows), column_axis.take(kept_cols)
