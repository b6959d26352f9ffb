"""The time of asvt_auto where a search can go on after the answer is known."""

import tempfile
import warnings
from functools import partial
from statistics import geometric_mean, median

import numpy as np
import pandas as pd
import scipy.fft
from measuring import Options, measure_seconds
from scipy.sparse.linalg import LinearOperator

import asvt_bench
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, format_number

SMALL_PROBLEMS = 300
RIVAL_SIDES = (200, 500, 1000, 3000)
RIVALS = ["als", "lrgeomcg", "scaled_asd", "lmafit", "cgiht"]  # the quickest that are told the rank
SAMPLE_COUNTS = range(3000, 9001, 500)
TRANSFORM_SIDES = (100, 200, 400, 800)
TRANSFORM_RANK = 3
RIVALS_TIME_UNITS = 40  # in which the fastest rival on most families is done ten times over


def draw_small_problem(rng: np.random.Generator) -> np.ndarray:
    """Draw a matrix of up to 150 x 150 and rank 5, which may have noise and outliers."""
    n1, n2 = np.exp(rng.uniform(np.log(20), np.log(150), 2)).astype(int)
    rank = int(rng.integers(1, 6))
    oversampling = np.exp(rng.uniform(np.log(2), np.log(8)))
    ratio = min(oversampling * degrees_of_freedom(n1, n2, rank) / (n1 * n2), 0.9)
    data = rng.standard_normal((n1, rank)) @ rng.standard_normal((rank, n2))
    data = data / data.std() + rng.choice([0, 0.01, 0.1]) * rng.standard_normal(data.shape)
    errors = rng.choice([-1, 1], data.shape) * rng.uniform(5, 15, data.shape)
    is_outlier = rng.random(data.shape) < rng.choice([0, 0, 0.01, 0.05])
    data = np.where(is_outlier, data + errors, data)
    return np.where(rng.random(data.shape) < ratio, data, np.nan)


def time_small_problems(seed: int) -> Table:
    """Time many small random problems, to show how far the slowest stand out."""
    rng = np.random.default_rng(seed)
    problems = [draw_small_problem(rng) for _ in range(SMALL_PROBLEMS)]
    for data in problems[: SMALL_PROBLEMS // 10]:
        asvt_bench.complete(data)  # which compiles
    times = np.array([measure_seconds(partial(asvt_bench.complete, data)) for data in problems])
    cells = {
        "median seconds": [format_number(np.median(times))],
        "mean": [format_number(times.mean())],
        "slowest": [format_number(times.max())],
        "mean over median": [f"{times.mean() / np.median(times):.1f}"],
    }
    caption = f"{SMALL_PROBLEMS} random problems of up to 150×150, some with noise and outliers."
    return Table("small", caption, pd.DataFrame(cells))


def draw_noisy_matrix(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a noisy 140 x 110 matrix of rank 4, with NaN in all but `n_samples` entries."""
    data = rng.standard_normal((140, 4)) @ rng.standard_normal((4, 110))
    data += 0.2 * rng.standard_normal(data.shape)
    is_observed = rng.permutation(data.size).reshape(data.shape) < n_samples
    return np.where(is_observed, data, np.nan)


def time_sample_counts(seed: int) -> Table:
    """Time the fill of a small noisy matrix at each number of samples."""
    rng = np.random.default_rng(seed)
    median_times = []
    for n_samples in SAMPLE_COUNTS:
        times = []
        for _ in range(5):
            data = draw_noisy_matrix(n_samples, rng)
            times.append(measure_seconds(partial(asvt_bench.complete, data), repeats=2))
        median_times.append(median(times))
    ratio = max(median_times) / min(median_times)
    caption = (
        f"140×110, rank 4, noise 0.2, medians of 5: the slowest over the fastest is {ratio:.1f}."
    )
    cells = {
        "samples": SAMPLE_COUNTS,
        "seconds": [format_number(seconds) for seconds in median_times],
    }
    return Table("samples", caption, pd.DataFrame(cells))


class CountingTransform:
    """The `kept` coefficients of a square matrix's cosine transform, with a count of its uses."""

    def __init__(self, side: int, kept: np.ndarray) -> None:
        self.side = side
        self.kept = kept
        self.uses = 0

    def apply(self, flat_matrix: np.ndarray) -> np.ndarray:
        self.uses += 1
        spectrum = scipy.fft.dctn(flat_matrix.reshape(self.side, self.side), norm="ortho")
        return np.asarray(spectrum.ravel()[self.kept])

    def apply_adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        self.uses += 1
        flat_spectrum = np.bincount(self.kept, coefficients.ravel(), minlength=self.side**2)
        spectrum = flat_spectrum.reshape(self.side, self.side)
        return np.asarray(scipy.fft.idctn(spectrum, norm="ortho").ravel())

    def to_operator(self) -> LinearOperator:
        shape = (len(self.kept), self.side**2)
        return LinearOperator(shape, self.apply, self.apply_adjoint, dtype=float)


def count_transform_uses(seed: int) -> Table:
    """Count how often asvt_auto and lrgeomcg apply a fast transform to recover a matrix."""
    rng = np.random.default_rng(seed)
    rank = TRANSFORM_RANK
    options_of_solver: dict[str, dict] = {"asvt_auto": {}, "lrgeomcg": {"rank": rank}}
    rows = []
    for side in TRANSFORM_SIDES:
        truth = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side))
        kept = rng.choice(side**2, 4 * degrees_of_freedom(side, side, rank), replace=False)
        b = CountingTransform(side, kept).apply(truth.ravel("F"))
        row = {"size": f"{side}×{side}"}
        uses = {}
        for solver, options in options_of_solver.items():
            transform = CountingTransform(side, kept)
            result = asvt_bench.recover(transform.to_operator(), b, truth.shape, solver, **options)
            error = float(np.linalg.norm(result.to_dense() - truth) / np.linalg.norm(truth))
            uses[solver] = transform.uses
            row[f"{solver}: uses"] = str(transform.uses)
            row[f"{solver}: RE"] = format_number(error, ".1e")
        row["ratio"] = f"{uses['asvt_auto'] / uses['lrgeomcg']:.1f}"
        rows.append(row)
    caption = (
        "A subsampled cosine transform, rank 3, 4·d_r measurements. lrgeomcg is told the rank."
    )
    return Table("transform", caption, pd.DataFrame(rows))


def time_leaderboard(**keys: object) -> pd.DataFrame:
    """Run the leaderboard, and return the median seconds by family (rows) and solver (columns).

    A trial that is not recovered counts as the whole time limit.
    """
    with tempfile.TemporaryDirectory() as out:
        trials = asvt_bench.run("leaderboard", out=out, figures=None, more_time=1, **keys).trials
    times = trials["seconds"].where(trials["recovered"], trials["seconds_allowed"])
    return times.groupby([trials["family"], trials["solver"]], sort=False).median().unstack()


def time_families(seed: int) -> Table:
    """Compare our time on each of the leaderboard's families with the fastest rival's."""
    ours = time_leaderboard(seed=seed, trials=3, solvers="asvt_auto")["asvt_auto"]
    all_solvers = time_leaderboard(seed=seed, trials=3, time_units=RIVALS_TIME_UNITS)
    rivals = all_solvers.drop(columns="asvt_auto")
    best_rival_seconds = rivals.min(axis=1)
    has_fastest_rival = best_rival_seconds < rivals.max(axis=1)  # or else all took the limit
    ratios = ours / best_rival_seconds
    cells = {
        "our seconds": ours.map(format_number),
        "fastest rival": rivals.idxmin(axis=1).where(has_fastest_rival, ABSENT),
        "its seconds": best_rival_seconds.map(format_number),
        "ratio": ratios.map("{:.1f}".format),
    }
    caption = (
        f"The leaderboard, medians of 3: geometric mean {geometric_mean(ratios):.2f}. Where no "
        f"rival recovers within {RIVALS_TIME_UNITS} units of time, that limit stands for it."
    )
    return Table("families", caption, pd.DataFrame(cells).reset_index())


def time_sizes(seed: int) -> Table:
    """Compare our time with the fastest rival's that is told the rank, as the matrix grows."""
    rows = []
    for side in RIVAL_SIDES:
        keys = {"size": side, "family": ["plain", "noisy"], "solvers": ["asvt_auto", *RIVALS]}
        times = time_leaderboard(seed=seed, trials=3, time_limit=60, **keys)
        for family, seconds in times.iterrows():
            rivals = seconds.drop("asvt_auto")
            row = {"size": side, "family": family}
            row |= {"our seconds": format_number(seconds["asvt_auto"])}
            row |= {"fastest rival": rivals.idxmin()}
            rows.append(row | {"ratio": f"{seconds['asvt_auto'] / rivals.min():.1f}"})
    caption = "The leaderboard's rules at other sizes, medians of 3. The rivals are told the rank."
    return Table("sizes", caption, pd.DataFrame(rows))


def measure(options: Options) -> Section:
    measures = (
        time_small_problems,
        time_sample_counts,
        count_transform_uses,
        time_families,
        time_sizes,
    )
    with warnings.catch_warnings(action="ignore"):
        tables = [make_table(options.seed) for make_table in measures]
    return Section("The search's time", "asvt_auto, with no settings.", tables)
