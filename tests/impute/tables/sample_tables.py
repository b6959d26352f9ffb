"""Tables that several tests of the typed table share, and a way to fill one by the command."""

import numpy as np
import pandas as pd
from helpers import INPUTS, low_rank, rmse

TRUTH, DATA = low_rank(40, 12, 2, 0.8)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")


def read_input(name, **options):
    return pd.read_csv(INPUTS / f"{name}.csv", **options)


def fill_by_command(cli, frame, *flags, dtype=None):
    """Complete a frame as in.csv, and return out.csv as a frame, with the command's messages."""
    frame.to_csv("in.csv", index=False)
    printed = cli("complete", "in.csv", "-o", "out.csv", "--force", *flags)
    return pd.read_csv("out.csv", dtype=dtype), printed.err


def make_noisy_table(n_rows=150):
    """Make five related columns in different units, and a mask of a tenth of their cells."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(n_rows, 1)) + 0.4 * rng.normal(size=(n_rows, 5))
    truth = (scores * [0.5, 0.4, 8, 0.15, 3] + [5, 3, 50, 1.3, 14]).round(2)
    return truth, rng.random(truth.shape) < 0.1


def column_errors(name, filled):
    """Score the fill of a stored input against its truth, for each column with missing cells."""
    missing = read_input(name).isna()
    truth = read_input(f"{name}.truth")
    incomplete = missing.columns[missing.any()]
    return [rmse((filled[column] - truth[column])[missing[column]]) for column in incomplete]
