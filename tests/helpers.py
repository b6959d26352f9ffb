"""What tests in several folders share: small problems, measures of error, and the command."""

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
NO_FIGURES = "figures=null"  # saves the time of drawing
TIME_COLUMNS = ["seconds", "target_seconds"]  # the columns that differ between two equal runs
# The solvers that need no particular structure.
GENERAL_SOLVERS = [name for name, solver in SOLVERS.items() if not solver.is_specialist]
# Experiments, each with the keys that make it small.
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
# As printed, the one has a wrong update, and the other takes a small matrix to be of rank 1.
FAILING_AS_PRINTED = {"asvt_printed", "optspace_printed"}


def low_rank(n1, n2, rank, ratio, seed=0):
    """Draw a low-rank matrix with NumPy alone. Return it, and a copy with NaN where unobserved."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((n1, rank)) @ rng.standard_normal((rank, n2))
    is_observed = rng.random(truth.shape) < ratio
    return truth, np.where(is_observed, truth, np.nan)


def required_options(solver, rank):
    """Return the options that a solver cannot do without: the rank, if it needs it."""
    return {"rank": rank} if SOLVERS[solver].needs_rank else {}


def rmse(values):
    return np.sqrt(np.mean(np.square(values)))


def as_sparse(data):
    """Convert an array with NaN to a sparse one that stores only the observed entries."""
    positions = np.nonzero(~np.isnan(data))
    return scipy.sparse.coo_array((data[positions], positions), data.shape)


def error(estimate, truth):
    """Compute the relative error of an array, or of anything with `to_dense`."""
    if hasattr(estimate, "to_dense"):
        estimate = estimate.to_dense()
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def command(*words, **options):
    """Run `asvt-bench` in a new process, and capture its output. `options` go to subprocess."""
    arguments = [str(word) for word in words]
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)


def untimed_rows(folder):
    """Read a run's trials.csv, without the columns of times."""
    return pd.read_csv(Path(folder, "trials.csv")).drop(columns=TIME_COLUMNS)


def complete_and_check_honesty(values, seen, data=None, warns=None, judged=True, is_fitted=False):
    """Complete a matrix, check that the result is honest about its error, and return it.

    `values` is the truth. The solver gets `data`, or else the truth, where the mask `seen` is true.
    It must give one warning that matches the pattern `warns`, or none if that is None. It may also
    keep silent if its fill is exact, or if `is_fitted`.

    On the missing entries within the mask `judged`, it must be exact, or else its estimated error
    must be near the true one, and its intervals must hold.
    """
    if data is None:
        data = values
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UndeterminedWarning)
        result = complete(np.where(seen, data, np.nan))
    errors = result.to_dense() - values
    lower, upper = result.interval(0.9)
    negligible_error = 1e-6 * values.std()

    messages = [str(warning.message) for warning in caught]
    may_keep_silent = is_fitted or rmse(errors[~seen]) <= negligible_error
    if not warns:
        assert messages == []
    elif messages or not may_keep_silent:
        assert len(messages) == 1
        assert re.search(warns, messages[0])

    is_scored = ~seen & judged
    true_error = rmse(errors[is_scored])
    if true_error > negligible_error:
        allowed_understatement = 3 if warns else 2
        assert result.held_out_error > true_error / allowed_understatement
        is_covered = (lower <= values) & (values <= upper)
        assert np.mean(is_covered[is_scored]) >= 0.8
    return result


def write_files(files):
    """Write each text in the dict `files` to its path, and create the folders on the way."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
