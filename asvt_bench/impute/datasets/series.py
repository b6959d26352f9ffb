"""Two published benchmarks of time series, each with its own hidden entries. A row is a site."""

import numpy as np
import pandas as pd
import scipy.io

from asvt_bench.harness.downloads import fetch
from asvt_bench.impute.datasets.dataset import PublishedSplit

BIRMINGHAM_FILE = "birmingham.mat"
BIRMINGHAM_SEED = 1000  # that of the mask in the transdim notebooks
BIRMINGHAM_HIDDEN_SHARE = 0.4  # as in those notebooks

BEIJING_SEEN_FILE = "pm25_missing.txt"
BEIJING_TRUTH_FILE = "pm25_ground.txt"
BEIJING_SCORED_MONTHS = (3, 6, 9, 12)


def load_birmingham(*, whole_days: bool) -> PublishedSplit:
    """Load the counts at Birmingham's car parks, and hide what the transdim notebooks hide.

    That is single entries, or with `whole_days`, all of a site's entries on some days.
    """
    counts = scipy.io.loadmat(fetch(BIRMINGHAM_FILE))["tensor"].astype(float)
    counts[counts == 0] = np.nan
    sites, days, times_of_day = counts.shape
    draws_a_day = 1 if whole_days else times_of_day
    uniform = np.random.RandomState(BIRMINGHAM_SEED).rand(sites, days, draws_a_day)
    is_seen = np.round(uniform + 0.5 - BIRMINGHAM_HIDDEN_SHARE) > 0
    return PublishedSplit(
        seen=np.where(is_seen, counts, np.nan).reshape(sites, -1),
        truth=np.where(is_seen, np.nan, counts).reshape(sites, -1),
    )


def load_beijing() -> PublishedSplit:
    """Load Beijing's PM2.5 readings. The published missing entries of four months are scored."""
    seen = pd.read_csv(fetch(BEIJING_SEEN_FILE), index_col=0)
    ground_truth = pd.read_csv(fetch(BEIJING_TRUTH_FILE), index_col=0)
    is_in_scored_month = pd.DatetimeIndex(seen.index).month.isin(BEIJING_SCORED_MONTHS)
    scored = ground_truth.where(seen.isna() & is_in_scored_month[:, None])
    return PublishedSplit(seen=seen.to_numpy(float).T, truth=scored.to_numpy(float).T)
