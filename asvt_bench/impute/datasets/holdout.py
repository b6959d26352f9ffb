"""Real data as a problem: some cells are hidden, and a fill is scored on them."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.models.holes import hidden_like_holes
from asvt_bench.errors import InputError
from asvt_bench.impute.datasets.catalogue import DISTANCES, IN_DEVIATIONS, KEYS, LONG, plugin_of
from asvt_bench.impute.datasets.missing import HOLES, PERIODS
from asvt_bench.impute.datasets.peers import Peer
from asvt_bench.impute.datasets.user_data import dataset_of
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.observations import observe
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.problems.instance import Instance

_CELLS_A_GATHER = 5  # of a whole product, which cost less than one cell picked out of the factors


@dataclass(frozen=True)
class Split:
    seen: Any
    """An array with NaN for what is missing, or a sparse matrix."""
    truth: np.ndarray
    scored: tuple[np.ndarray, ...]
    units: np.ndarray
    """Of each scored cell: its column's standard deviation in a table, and otherwise 1."""
    power: int = 2
    turned: bool = False
    """Whether a solver gets the transpose, as the data's own file has it."""
    keyed: bool = False
    """Whether its first columns are a long panel's KEYS."""
    axes: Axes | None = None
    """What its file says of the rows and columns that the solver gets."""

    @property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The scored ones, in the solver's matrix."""
        return self.scored[::-1] if self.turned else self.scored

    @property
    def unscored(self) -> float:
        """The share of the missing entries whose values are not known."""
        is_sparse = scipy.sparse.issparse(self.seen)
        seen = self.seen.nnz if is_sparse else np.count_nonzero(~np.isnan(self.seen))
        return float(max(1 - len(self.truth) / max(math.prod(self.seen.shape) - seen, 1), 0))

    def error_of(self, values: np.ndarray, in_units: bool = True) -> float:
        """By the data set's own measure; or, not `in_units`, the plain RMSE."""
        units, power = (self.units, self.power) if in_units else (1, 2)
        misses = np.abs(values - self.truth) / units
        return float(np.nan_to_num(np.mean(misses**power) ** (1 / power), nan=math.inf))

    def error(self, fill: np.ndarray, in_units: bool = True) -> float:
        return self.error_of(fill[self.scored], in_units)

    def values_in(self, estimate: Result | LowRank | np.ndarray) -> np.ndarray:
        """At the scored cells."""
        if isinstance(estimate, np.ndarray):
            return estimate[self.cells]
        if isinstance(estimate, LowRank):
            if math.prod(estimate.shape) <= _CELLS_A_GATHER * len(self.truth):
                return (estimate.left @ estimate.right.T)[self.cells]
            return estimate.entries(*self.cells)
        if np.isfinite(values := estimate._fills(*self.cells)).all():
            return values
        return self.bridged(self.turn(estimate.to_dense()))[self.scored]

    def turn(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.T if self.turned else matrix

    def bridged(self, fill: np.ndarray) -> np.ndarray:
        """A published protocol also scores the times with nothing seen. Those left blank are
        interpolated, for every method alike."""
        blank = np.isnan(self.seen).all(axis=0) & np.isnan(fill).all(axis=0)
        if not blank.any():
            return fill
        known = pd.DataFrame(np.where(np.isnan(self.seen), fill, self.seen).T)
        return np.where(blank, known.interpolate(limit_direction="both").to_numpy().T, fill)

    def by_peer(self, peer: Peer) -> np.ndarray:
        """Its best fill. It gets the times at which anything is seen."""
        times = ~np.isnan(self.seen).all(axis=0)

        def whole(part: np.ndarray) -> np.ndarray:
            fill = np.full(self.seen.shape, np.nan)
            fill[:, times] = part
            return self.bridged(fill)

        fills = peer.fills(self.seen[:, times], lambda part: self.error(whole(part)))
        return min(map(whole, fills), key=self.error)

    def known(self) -> np.ndarray:
        """The solver's matrix, with NaN where the truth is not known."""
        whole = self.seen.copy()
        whole[self.scored] = self.truth
        return self.turn(whole)

    def instance(self) -> Instance:
        data = self.turn(self.seen).copy()
        table = table_of(with_keys(data) if self.keyed else data)
        observed = replace(observe(table, warns=False), axes=self.axes)
        own = None if self.axes or scipy.sparse.issparse(data) else table
        return Instance(observed.A, observed.values, self, observed=observed, table=own)

    def held_out(self, share: float, in_deviations: bool, rng: np.random.Generator) -> "Split":
        """A split of the seen cells alone, shaped like their holes. Every line keeps one."""
        is_sparse = scipy.sparse.issparse(self.seen)
        A, values = (Sampling.from_csr if is_sparse else Sampling.from_dense)(self.seen)
        hidden = np.zeros(A.size, bool)
        hidden[hidden_like_holes(A, max(round(share * A.size), 1), 1, rng)[0]] = True
        if not (hidden := hidden & (A.cols >= len(KEYS) * self.keyed)).any():
            raise InputError("no entry can be hidden without emptying its row or column")
        scored, kept = ((A.rows[at], A.cols[at]) for at in (hidden, ~hidden))
        if is_sparse:
            seen = scipy.sparse.csr_array((values[~hidden], kept), A.shape)
        else:
            seen = self.seen.copy()
            seen[scored] = np.nan
        units = _as_units(column_moments(A, values)[1] if in_deviations else np.ones(A.shape[1]))
        return replace(self, seen=seen, truth=values[hidden], scored=scored, units=units[scored[1]])


def _as_units(spreads: np.ndarray) -> np.ndarray:
    """A constant column does not count."""
    return np.where(spreads > 0, spreads, np.inf)


def with_keys(seen: np.ndarray) -> Any:
    """A long panel as a user would have it."""
    return pd.DataFrame(seen, columns=[*KEYS, *(f"x{n}" for n in range(seen.shape[1] - len(KEYS)))])


@lru_cache(maxsize=2)
def split(data: Plugin | str, holes: str, seed: int) -> Split:
    """Lines that our holes leave empty are dropped: no method can fill them."""
    dataset = dataset_of(plugin_of(data) if isinstance(data, str) else data)
    turned, keyed = dataset.time_in_rows, dataset.kind == LONG
    if dataset.published:
        seen, truth = dataset.published[holes]()
        scored = np.nonzero(~np.isnan(truth))
        return Split(seen, truth[scored], scored, np.ones(len(scored[0])), dataset.power, turned)
    rng = np.random.default_rng(seed)
    matrix = np.asarray(dataset.draw(rng) if dataset.draw else dataset.load(), float)
    hidden = np.array(HOLES[holes](matrix, dataset.hidden, rng))
    hidden[:, : len(KEYS) * keyed] = False
    known = ~(hidden | np.isnan(matrix))
    rows, cols = known.any(axis=1), known.any(axis=0) | (holes == PERIODS)
    matrix, hidden = matrix[np.ix_(rows, cols)], hidden[np.ix_(rows, cols)]
    scored = np.nonzero(hidden & ~np.isnan(matrix))
    if not len(scored[0]):
        raise ValueError(f"the data is so small that the pattern {holes} hides none of it")
    units = np.nanstd(matrix, axis=0) if dataset.kind in IN_DEVIATIONS else np.ones(matrix.shape[1])
    rows, cols = (cols, rows) if turned else (rows, cols)
    axes = dataset.axes and (dataset.axes[0].take(rows), dataset.axes[1].take(cols))
    seen, units = np.where(hidden, np.nan, matrix), _as_units(units)[scored[1]]
    return Split(seen, matrix[scored], scored, units, 2, turned, keyed, axes)


@dataclass(frozen=True)
class DataSpec:
    plugin: Plugin
    holes: str
    rank: int | None = None
    """That of the fit that is asked for, if one is. The solver then gets the bare matrix."""
    absence: str | None = None
    """What to fetch, if the data was not to be had when the run was planned."""
    made: Split | None = field(default=None, compare=False)
    """The split, if the caller has made it."""
    shape, is_sampled, is_inexact, memory, described = None, True, True, 2.0**29, "real data"
    is_complex = False

    @property
    def declares(self) -> dict[str, str]:
        is_made = self.made is not None or self.absence or self.rank
        return (
            {} if is_made or dataset_of(self.plugin).kind != DISTANCES else {"structure": DISTANCES}
        )

    def seed(self, run_seed: int, trial: int) -> int:
        name = self.plugin.name if self.plugin.is_built_in else "own"
        text = repr((run_seed, trial, name, self.holes))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")

    def instance(self, seed: int) -> Instance:
        case = self.made or split(self.plugin, self.holes, seed)
        return Instance(*Sampling.from_dense(case.seen), case) if self.rank else case.instance()

    def columns(self) -> dict[str, Any]:
        given = {"rank": self.rank} if self.rank else {"holes": self.holes}
        return {"data": self.plugin.name, **given} | dict.fromkeys(("n1", "n2", "ratio"), math.nan)
