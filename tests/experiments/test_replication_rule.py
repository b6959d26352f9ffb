"""The rule that compares our trials with a published value."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asvt_bench.experiments.replication.rule import combine_agreements, judge_measures

DEFAULTS = {"count_tolerance": 0.1, "error_factor": 1.5, "metrics": [], "higher_is_better": []}


def judge(published, settings=None, **columns):
    trials = pd.DataFrame({"status": "converged", "recovered": True, "re": 1e-5} | columns)
    return combine_agreements(judge_measures(DEFAULTS | (settings or {}), published, trials))


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("100", [110], "reproduces"),
        ("100", [111], "worse"),
        ("100", [89], "better"),
        ("3", [4], "reproduces"),
        ("3", [5], "worse"),
        ("100", [95, 105, 120, 130, 140], "reproduces"),
        ("100", [100, 200, 200, 200, 200], "worse"),
        ("250", [60, 60, 60, 60, 1000], "reproduces"),
        ("DNC", [50], "better"),
    ],
)
def test_iterations_agree_within_a_tenth_or_one(printed, ours, verdict):
    assert judge({"iterations": printed}, iterations=ours) == verdict


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("1.00e-4", 1.5e-4, "reproduces"),
        ("1.00e-4", 1.6e-4, "worse"),
        ("1.00e-4", 0.6e-4, "better"),
        ("1e-4", 2.2e-4, "reproduces"),
        ("0.000", 1e-9, "reproduces"),
        ("1.00e-4", float("nan"), "worse"),
    ],
)
def test_errors_agree_within_a_factor_and_the_printed_digits(printed, ours, verdict):
    assert judge({"re": printed}, re=[ours]) == verdict


@pytest.mark.parametrize(
    ("printed", "successes", "verdict"),
    [("10/10", 6, "reproduces"), ("10/10", 5, "worse"), ("0/10", 5, "better")],
)
def test_shares_are_compared_by_fishers_test(printed, successes, verdict):
    recovered = [True] * successes + [False] * (10 - successes)
    assert judge({"recovered": printed}, recovered=recovered) == verdict


def test_beside_a_share_the_error_covers_the_successes_alone():
    published = {"recovered": "1/3", "re": "1e-5"}
    assert judge(published, recovered=[True, False, False], re=[1e-5, 1, 1]) == "reproduces"


@pytest.mark.parametrize("status", ["diverged", "stalled", "max_iter", "timed_out"])
def test_giving_up_early_is_not_better(status):
    failure = {"iterations": [5], "status": status, "recovered": False}
    assert judge({"iterations": "100"}, **failure) == "worse"
    assert judge({"iterations": "DNC"}, **failure) == "reproduces"


def test_a_published_deviation_widens_the_interval():
    published = {"iterations": "100", "iterations_std": "30", "trials": "4"}
    assert judge(published, iterations=[139]) == "reproduces"
    assert judge(published, iterations=[141]) == "worse"


def test_times_are_never_judged_and_one_worse_measure_decides():
    assert judge({"re": "1e-5", "seconds": "1"}, seconds=[100]) == "reproduces"
    assert judge({"re": "1e-7", "iterations": "100"}, iterations=[10]) == "worse"


def test_more_of_some_metrics_is_better():
    settings = {"metrics": ["psnr"], "higher_is_better": ["psnr"]}
    assert judge({"psnr": "30.0"}, settings, psnr=[40]) == "better"
    assert judge({"psnr": "30.0"}, settings, psnr=[25]) == "worse"


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=12))
def test_our_own_median_and_mean_reproduce_and_values_far_outside_do_not(errors):
    for average in (pd.Series(errors).median(), pd.Series(errors).mean()):
        assert judge({"re": f"{average:.2e}"}, re=errors) == "reproduces"
    assert judge({"re": f"{min(errors) / 2:.2e}"}, re=errors) == "worse"
    assert judge({"re": f"{max(errors) * 2:.2e}"}, re=errors) == "better"
