"""Two published benchmarks of series, each with its own holes. A row is a site."""

import numpy as np
import pandas as pd
import scipy.io

from asvt_bench.harness.downloads import fetch

Case = tuple[np.ndarray, np.ndarray]
"""What is seen, and the truth where it is scored. Both are NaN elsewhere."""
BIRMINGHAM_FILES, BEIJING_FILES = ("birmingham.mat",), ("pm25_missing.txt", "pm25_ground.txt")
MASK_SEED, HIDDEN = 1000, 0.4  # those of the transdim notebooks
SCORED_MONTHS = (3, 6, 9, 12)


def birmingham(whole_days: bool) -> Case:
    counts = scipy.io.loadmat(fetch(*BIRMINGHAM_FILES))["tensor"].astype(float)
    counts[counts == 0] = np.nan
    shape = (*counts.shape[:2], 1) if whole_days else counts.shape
    kept = np.round(np.random.RandomState(MASK_SEED).rand(*shape) + 0.5 - HIDDEN) > 0
    seen, truth = (np.where(at, counts, np.nan).reshape(len(counts), -1) for at in (kept, ~kept))
    return seen, truth


def beijing() -> Case:
    seen, ground = (pd.read_csv(fetch(name), index_col=0) for name in BEIJING_FILES)
    in_months = pd.DatetimeIndex(seen.index).month.isin(SCORED_MONTHS)[:, None]
    return seen.to_numpy(float).T, ground.where(seen.isna() & in_months).to_numpy(float).T
