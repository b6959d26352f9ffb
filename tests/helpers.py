"""Problems made with NumPy alone, and ways to run the command."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

from asvt_bench import UndeterminedWarning, complete
from asvt_bench.solvers.registry import SOLVERS

REPO = Path(__file__).parent.parent
INPUTS = REPO / "tests/inputs"
COMMAND = [sys.executable, "-m", "asvt_bench"]
UNDRAWN = "figures=null"
TIMES = ["seconds", "target_seconds"]
GENERAL = [name for name, solver in SOLVERS.items() if not solver.is_specialist]
SMALL_RUNS = [
    "table1 size=500 rank=10",
    "errata size=500 rank=10 a_values=0.06 start_values=0.7",
    "alpha_sweep size=50 rank=1 values=[0.02,0.05]",
    "delta_sweep size=50 rank=1 values=[1,1.5]",
    "phase_transition size=20 grid=3",
    "phase_curves size=12 grid=2",
    "affine size=6 rank=1 factors=1.5",
    "svt_table size=1000 rank=10",
    "few_samples size=50 rank=1 conditions=1 oversampling=6",
    "noise size=60 rank=2 ratio=0.6 noise=0.1",
]


def low_rank(n1, n2, rank, ratio, seed=0):
    """The true matrix, and a copy with NaN for what is not observed."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((n1, rank)) @ rng.standard_normal((rank, n2))
    return truth, np.where(rng.random(truth.shape) < ratio, truth, np.nan)


def told(solver, rank):
    """The options that a solver cannot do without."""
    return {"rank": rank} if SOLVERS[solver].needs_rank else {}


def rmse(values):
    return np.sqrt(np.mean(np.square(values)))


def as_sparse(data):
    where = np.nonzero(~np.isnan(data))
    return scipy.sparse.coo_array((data[where], where), data.shape)


def error(estimate, truth):
    estimate = estimate.to_dense() if hasattr(estimate, "to_dense") else estimate
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **options)


def untimed_rows(folder):
    return pd.read_csv(Path(folder, "trials.csv")).drop(columns=TIMES)


def honestly_completed(values, seen, data=None, warns=None, judged=True, is_fitted=False):
    """It gives the warning that is expected, unless it is exact or `is_fitted`, and no other.

    Either way it states most of its error on the `judged` cells, and its intervals hold there.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UndeterminedWarning)
        result = complete(np.where(seen, values if data is None else data, np.nan))
    misses, (lower, upper) = result.to_dense() - values, result.interval(0.9)
    said = [str(warning.message) for warning in caught]
    if warns and (said or not (is_fitted or rmse(misses[~seen]) <= 1e-6 * values.std())):
        assert len(said) == 1
        assert re.search(warns, said[0])
    else:
        assert said == []
    if (found := rmse(misses[~seen & judged])) > 1e-6 * values.std():
        assert result.held_out_error > found / (3 if warns else 2)
        assert np.mean(((lower <= values) & (values <= upper))[~seen & judged]) >= 0.8
    return result


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
