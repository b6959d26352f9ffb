"""The time of asvt_auto where a search can go on after the answer is known."""

import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import pandas as pd
import scipy.fft
from benchmarks import cloned, fastest, parser, save
from scipy.sparse.linalg import LinearOperator

import asvt_bench
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, shown

EARLIER = "68a77ca"  # a release that put no low rank and noise to a tall table
TALL = """
import time, numpy as np, asvt_bench
rng = np.random.default_rng({seed})
truth = rng.standard_normal((200_000, 5)) @ rng.standard_normal((5, 30))
seen = rng.random(truth.shape) < 0.8
data = np.where(seen, truth + 0.3 * rng.standard_normal(truth.shape), np.nan)
for _ in range(2):  # the first compiles
    start = time.perf_counter()
    result = asvt_bench.complete(data)
    seconds = time.perf_counter() - start
print(seconds, np.sqrt(np.mean((result.to_dense() - truth)[~seen] ** 2)))
"""
SAMPLES, SIDES = range(3000, 9001, 500), (100, 200, 400, 800)
RIVALS_UNITS = 40  # of time, in which the fastest rival on most families is done ten times over


def tall(seed: int) -> Table:
    with cloned(EARLIER) as clone:
        subprocess.check_output(["env", "-u", "MAKEFLAGS", "make", "setup"], cwd=clone)
        pythons = {EARLIER: clone / ".venv/bin/python", "this one": Path(sys.executable)}
        runs = pd.DataFrame(
            (name, *map(float, subprocess.check_output([python, "-Ic", script]).split()))
            for script in (TALL.format(seed=seed + trial) for trial in range(3))
            for name, python in pythons.items()
        )
    runs = runs.set_axis(["commit", "seconds", "RMSE"], axis=1).groupby("commit").median()
    ratio = runs["seconds"]["this one"] / runs["seconds"][EARLIER]
    caption = f"200,000×30, rank 5, noise 0.3, 80% seen: {ratio:.2f} times as long. Medians of 3."
    return Table("tall", caption, runs.map(shown).reset_index())


def _noisy(samples: int, rng: np.random.Generator) -> np.ndarray:
    data = rng.standard_normal((140, 4)) @ rng.standard_normal((4, 110))
    data += 0.2 * rng.standard_normal(data.shape)
    return np.where(rng.permutation(data.size).reshape(data.shape) < samples, data, np.nan)


def samples(seed: int) -> Table:
    rng = np.random.default_rng(seed)
    times = [
        median(fastest(partial(asvt_bench.complete, _noisy(count, rng)), 2) for _ in range(5))
        for count in SAMPLES
    ]
    ratio = max(times) / min(times)
    caption = (
        f"140×110, rank 4, noise 0.2, medians of 5: the slowest over the fastest is {ratio:.1f}."
    )
    return Table(
        "samples", caption, pd.DataFrame({"samples": SAMPLES, "seconds": map(shown, times)})
    )


def _cosines(side: int, kept: np.ndarray, uses: Counter[str], solver: str) -> LinearOperator:
    def forward(x: np.ndarray) -> np.ndarray:
        uses[solver] += 1
        return np.asarray(scipy.fft.dctn(x.reshape(side, side), norm="ortho").ravel()[kept])

    def backward(y: np.ndarray) -> np.ndarray:
        uses[solver] += 1
        spectrum = np.bincount(kept, y.ravel(), side**2).reshape(side, side)
        return np.asarray(scipy.fft.idctn(spectrum, norm="ortho").ravel())

    return LinearOperator((len(kept), side**2), forward, backward, dtype=float)


def transform(seed: int) -> Table:
    rng, rank, lines = np.random.default_rng(seed), 3, []
    for side in SIDES:
        truth = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side))
        kept = rng.choice(side**2, 4 * degrees_of_freedom(side, side, rank), replace=False)
        uses, line = Counter[str](), dict[str, str]()
        b = _cosines(side, kept, uses, "the truth") @ truth.ravel("F")
        for solver, options in {"asvt_auto": {}, "lrgeomcg": {"rank": rank}}.items():
            A = _cosines(side, kept, uses, solver)
            X = asvt_bench.recover(A, b, truth.shape, solver, **options).to_dense()
            error = float(np.linalg.norm(X - truth) / np.linalg.norm(truth))
            line |= {f"{solver}: uses": str(uses[solver]), f"{solver}: RE": shown(error, ".1e")}
        ratio = uses["asvt_auto"] / uses["lrgeomcg"]
        lines.append({"size": f"{side}×{side}", **line, "ratio": f"{ratio:.1f}"})
    caption = (
        "A subsampled cosine transform, rank 3, 4·d_r measurements. lrgeomcg is told the rank."
    )
    return Table("transform", caption, pd.DataFrame(lines))


def _times(**keys: object) -> pd.DataFrame:
    """By family and solver, the median. A trial that is not recovered takes the whole limit."""
    with tempfile.TemporaryDirectory() as out:
        trials = asvt_bench.run("leaderboard", out=out, figures=None, more_time=1, **keys).trials
    times = trials["seconds"].where(trials["recovered"], trials["seconds_allowed"])
    return times.groupby([trials["family"], trials["solver"]], sort=False).median().unstack()


def families(seed: int) -> Table:
    ours = _times(seed=seed, trials=3, solvers="asvt_auto")["asvt_auto"]
    rivals = _times(seed=seed, trials=3, time_units=RIVALS_UNITS).drop(columns="asvt_auto")
    ratios = ours / (least := rivals.min(axis=1))
    cells = {
        "our seconds": ours.map(shown),
        "fastest rival": rivals.idxmin(axis=1).where(least < rivals.max(axis=1), ABSENT),
        "its seconds": least.map(shown),
        "ratio": ratios.map("{:.1f}".format),
    }
    caption = (
        f"The leaderboard, medians of 3: geometric mean {geometric_mean(ratios):.2f}. Where no "
        f"rival recovers within {RIVALS_UNITS} units of time, that limit stands for it."
    )
    return Table("families", caption, pd.DataFrame(cells).reset_index())


def main() -> None:
    measures = {measure.__name__: measure for measure in (tall, samples, transform, families)}
    arguments = parser("search", __doc__)
    arguments.add_argument("--only", nargs="+", choices=measures, default=list(measures))
    given = arguments.parse_args()
    with warnings.catch_warnings(action="ignore"):
        tables = [measures[name](given.seed) for name in given.only]
    save(given.out, "search", Section("The search's time", "asvt_auto, with no settings.", tables))


if __name__ == "__main__":
    main()
