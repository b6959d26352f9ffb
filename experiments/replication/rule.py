"""The one rule that decides whether a row of a published table reproduces.

A measure agrees if two intervals overlap. Ours holds the middle half of the trials, and their mean.
The paper's holds whatever rounds to its printed value, and two standard errors each way if it gives
a deviation. That one is then widened: an error by the factor `error_factor`, and any other measure
by the share `count_tolerance`, or by one if it is a count. Shares are compared by Fisher's test,
and times are never compared.
"""

import math
from enum import StrEnum

import numpy as np
import pandas as pd
import scipy

from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication.columns import RECOVERED, STD, TRIALS, list_measures
from asvt_bench.experiments.replication.printed import Printed, read_successes
from asvt_bench.report.intervals import SIGNIFICANCE_LEVEL
from asvt_bench.solvers.problem import Status

TIMES = ("seconds", "target_seconds")
ERRORS = ("re", "residual", "rmse", "held_out_error")
WORK = ("iterations", "target_iterations", "steps")
COUNTS = (*WORK, "found_rank", "found_outliers")
OUR_MEASURES = (*WORK, *ERRORS, "found_rank", RECOVERED, *TIMES)
# Neither more nor less of these is better, so any difference counts as worse.
_UNDIRECTED = ("found_rank", "found_outliers", "nuclear_norm")
_STANDARD_ERRORS = 2


class Agreement(StrEnum):
    """How our run compares with a published row, or with one of its values."""

    REPRODUCES = "reproduces"
    BETTER = "better"
    WORSE = "worse"


def describe_rule(config: Config) -> str:
    """State the rule in a caption's words."""
    return (
        f"Counts agree within {config['count_tolerance']:.0%} or one, errors within a factor of "
        f"{config['error_factor']:g}, and shares by Fisher's test at {SIGNIFICANCE_LEVEL:.0%}, "
        "allowing for the printed digits, the middle half of our trials and their mean. "
        "Times are not judged."
    )


def select_scored_trials(published: dict[str, str], trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials that a row's measures cover: beside a share, only the successes."""
    return trials[trials[RECOVERED]] if RECOVERED in published else trials


def collect_values(measure: str, trials: pd.DataFrame) -> np.ndarray:
    """Return each trial's value. A missing one is infinite, and so is the work of a lost solve."""
    if measure not in trials:
        return np.full(len(trials), math.inf)
    values = trials[measure].astype(float).fillna(math.inf)
    if measure in WORK:
        values = values.mask(trials["status"].isin([Status.DIVERGED, Status.TIMED_OUT]), math.inf)
    return values.to_numpy()


def judge_measures(
    point: Config, published: dict[str, str], trials: pd.DataFrame
) -> dict[str, Agreement]:
    """Compare each of a row's published values with its trials. `point` is the row's config."""
    agreements = {}
    scored = select_scored_trials(published, trials)
    for measure in list_measures(published):
        if measure == RECOVERED:
            agreements[measure] = _compare_shares(published[measure], trials[RECOVERED])
        elif measure not in TIMES and len(scored):
            agreements[measure] = _compare_measure(point, measure, published, scored)
    # Fewer iterations are no merit in a solve that gave up, unless its error is judged too.
    if not agreements.keys() & set(ERRORS) and not _has_mostly_converged(scored):
        for measure in agreements.keys() & set(WORK):
            if agreements[measure] is Agreement.BETTER:
                agreements[measure] = Agreement.WORSE
    return agreements


def combine_agreements(agreements: dict[str, Agreement]) -> Agreement:
    """Give a row's verdict: worse if any measure is, or else better if any is."""
    for agreement in (Agreement.WORSE, Agreement.BETTER):
        if agreement in agreements.values():
            return agreement
    return Agreement.REPRODUCES


def _has_mostly_converged(trials: pd.DataFrame) -> bool:
    has_converged = (trials["status"] == Status.CONVERGED) | trials[RECOVERED]
    return bool(has_converged.mean() > 0.5)


def _compare_shares(text: str, recovered: pd.Series) -> Agreement:
    their_successes, their_trials = read_successes(text)
    successes = int(recovered.sum())
    counts = [
        [successes, len(recovered) - successes],
        [their_successes, their_trials - their_successes],
    ]
    if scipy.stats.fisher_exact(counts).pvalue >= SIGNIFICANCE_LEVEL:
        return Agreement.REPRODUCES
    is_higher = recovered.mean() > their_successes / their_trials
    return Agreement.BETTER if is_higher else Agreement.WORSE


def _compare_measure(
    point: Config, measure: str, published: dict[str, str], trials: pd.DataFrame
) -> Agreement:
    if Printed.from_text(published[measure]).is_dnc:
        # A solver that crashes has not reproduced a failure to converge.
        if trials["re"].isna().all():
            return Agreement.WORSE
        return Agreement.BETTER if _has_mostly_converged(trials) else Agreement.REPRODUCES
    values = collect_values(measure, trials)
    if np.isinf(np.median(values)):
        return Agreement.WORSE
    our_low, our_high = _find_our_interval(values)
    their_low, their_high = _find_published_interval(point, measure, published)
    if our_low <= their_high and their_low <= our_high:
        return Agreement.REPRODUCES
    if measure in _UNDIRECTED:
        return Agreement.WORSE
    is_higher = our_low > their_high
    is_better = is_higher == (measure in point["higher_is_better"])
    return Agreement.BETTER if is_better else Agreement.WORSE


def _find_our_interval(values: np.ndarray) -> tuple[float, float]:
    """Return the span of the middle half of the values and of the mean of the finite ones."""
    ordered = np.sort(values)
    quarter = (len(ordered) + 1) // 4
    middle = ordered[quarter : len(ordered) - quarter]
    span = [*middle[np.isfinite(middle)], ordered[np.isfinite(ordered)].mean()]
    return min(span), max(span)


def _find_published_interval(
    point: Config, measure: str, published: dict[str, str]
) -> tuple[float, float]:
    printed = Printed.from_text(published[measure])
    doubt = 0.0
    if measure + STD in published:
        deviation = Printed.from_text(published[measure + STD]).value
        trials = Printed.from_text(published.get(TRIALS, "1")).value
        doubt = _STANDARD_ERRORS * deviation / math.sqrt(trials)

    is_users_error = measure in point["metrics"] and measure not in point["higher_is_better"]
    if measure in ERRORS or is_users_error:
        doubt += printed.rounding
        factor = point["error_factor"]
        return (printed.value - doubt) / factor, (printed.value + doubt) * factor
    # The tolerance on a count already covers the rounding of its mean.
    least_doubt = max(printed.rounding, 1) if measure in COUNTS else printed.rounding
    doubt += max(point["count_tolerance"] * abs(printed.value), least_doubt)
    return printed.value - doubt, printed.value + doubt
