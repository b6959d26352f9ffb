"""One method on one real matrix with some cells hidden, scored."""

import hashlib
import json
import math
import os
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from asvt_bench.api import complete
from asvt_bench.harness.datasets import DATASETS, HOLES, IN_DEVIATIONS, KEYS, LONG
from asvt_bench.harness.peers import PEERS, Peer
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.trials import SKIPPED, Record, guarded

LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True)
class Split:
    seen: np.ndarray
    truth: np.ndarray
    scored: tuple[np.ndarray, ...]
    units: np.ndarray
    """Of each scored cell: its column's standard deviation in a table, and otherwise 1."""
    power: int = 2

    def error(self, fill: np.ndarray, in_units: bool = True) -> float:
        """By the data set's own measure; or, not `in_units`, the plain RMSE."""
        units, power = (self.units, self.power) if in_units else (1, 2)
        misses = np.abs(fill[self.scored] - self.truth) / units
        return float(np.nan_to_num(np.mean(misses**power) ** (1 / power), nan=math.inf))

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


@lru_cache(maxsize=2)
def split(name: str, holes: str, seed: int) -> Split:
    """Lines that our holes leave empty are dropped: no method can fill them."""
    dataset = DATASETS[name]
    if dataset.published:
        seen, truth = dataset.published[holes]()
        scored = np.nonzero(~np.isnan(truth))
        return Split(seen, truth[scored], scored, np.ones(len(scored[0])), dataset.power)
    matrix = np.asarray(dataset.load(), float)
    hidden = HOLES[holes](matrix, dataset.hidden, np.random.default_rng(seed))
    hidden[:, : len(KEYS) * (dataset.kind == LONG)] = False
    known = ~(hidden | np.isnan(matrix))
    inside = np.ix_(known.any(axis=1), known.any(axis=0))
    matrix, hidden = matrix[inside], hidden[inside]
    scored = np.nonzero(hidden & ~np.isnan(matrix))
    units = np.nanstd(matrix, axis=0) if dataset.kind in IN_DEVIATIONS else np.ones(matrix.shape[1])
    return Split(np.where(hidden, np.nan, matrix), matrix[scored], scored, units[scored[1]])


def with_keys(seen: np.ndarray) -> Any:
    """A long panel as a user would have it."""
    return pd.DataFrame(seen, columns=[*KEYS, *(f"x{n}" for n in range(seen.shape[1] - len(KEYS)))])


@dataclass(frozen=True)
class RealTrial:
    data: str
    holes: str
    number: int
    run_seed: int
    solver: SolverSpec
    is_peer: bool = False
    absence: str | None = None
    """What to fetch, if the data was not to be had when the run was planned."""
    is_short = False
    memory, described = 2.0**29, "real data"

    @cached_property
    def seed(self) -> int:
        text = repr((self.run_seed, self.number, self.data, self.holes))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")

    @cached_property
    def key(self) -> str:
        parts = (self.seed, self.solver.name, self.solver.options, self.is_peer, self.absence)
        return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[
            :24
        ]

    def refusal(self) -> str | None:
        if not self.is_peer:
            told = self.solver.load().needs_rank
            return (
                f"{self.solver.name} needs the true rank, and real data has none" if told else None
            )
        needs = PEERS[self.solver.name].needs
        return (
            f"{needs} is not installed: pip install '.[peers]'"
            if needs and not find_spec(needs)
            else None
        )

    def check(self) -> None:
        if not self.is_peer:
            self.solver.load().checked(self.solver.options, None)

    def run(self) -> Record:
        row: dict[str, Any] = {"solver": self.solver.name, "data": self.data, "holes": self.holes}
        row |= {"kind": DATASETS[self.data].kind, "trial": self.number, "seed": self.seed}
        measures = "n1 n2 ratio re rmse held_out_error found_rank iterations residual seconds blank"
        row |= dict.fromkeys(
            [*measures.split(), *(f"coverage_{level}" for level in LEVELS)], math.nan
        )
        return guarded(self.key, row | {"model": ""}, self._solve)

    def _solve(self) -> Record:
        if reason := self.refusal() or self.absence:
            return {"row": {"status": SKIPPED, "error": reason}, "trace": []}
        case = split(self.data, self.holes, self.seed)
        row: dict[str, Any] = dict(zip(("n1", "n2"), case.seen.shape, strict=True))
        row["ratio"], start = float(np.mean(~np.isnan(case.seen))), perf_counter()
        with warnings.catch_warnings(action="ignore"):
            if self.is_peer:
                with (
                    open(os.devnull, "w") as chatter,
                    redirect_stderr(chatter),
                    redirect_stdout(sys.stderr),
                ):
                    fill = case.by_peer(PEERS[self.solver.name])
                row |= {"status": "", "seconds": perf_counter() - start}
            else:
                turned = DATASETS[self.data].time_in_rows
                turn, scored = (
                    (np.transpose, case.scored[::-1]) if turned else (np.asarray, case.scored)
                )
                data = turn(case.seen).copy()
                if DATASETS[self.data].kind == LONG:
                    data = with_keys(data)
                result = complete(data, self.solver.load(), **self.solver.options)
                seconds = self.solver.seconds(result.history, perf_counter() - start)
                row |= {"status": str(result.status), "seconds": seconds}
                row |= {"found_rank": result.rank, "iterations": result.iterations}
                row |= {"residual": result.residual, "model": result.model or ""}
                blank = np.isnan((fill := turn(result.to_dense()))[case.scored])
                fill, row["blank"] = case.bridged(fill), int(blank.sum())
                if result.held_out_error is not None:
                    row["held_out_error"] = result.held_out_error
                    for level in LEVELS:
                        lower, upper = result.interval(level, *scored)
                        row[f"coverage_{level}"] = float(
                            np.mean(((lower <= case.truth) & (case.truth <= upper))[~blank])
                        )
        return {"row": row | {"re": case.error(fill), "rmse": case.error(fill, False)}, "trace": []}
