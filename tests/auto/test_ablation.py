"""Mechanisms can be switched off by name, and the experiment tells which of them matter."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

import numpy as np
import pytest
import witnesses
from helpers import REPO, UNDRAWN, low_rank

import asvt_bench
from asvt_bench import InputError, complete
from asvt_bench.auto.ablation import MECHANISMS
from asvt_bench.operators import Sampling
from asvt_bench.solvers.registry import SOLVERS

family = partial(witnesses.made, 200, 200, 4, 12_000)
like_components = partial(witnesses.made, 80, 80, 31, 4320, seed=1)
# For each mechanism: a problem, the measure that rises without it, and by what factor at least.
WITNESSES = {
    "block_effects": (witnesses.block_among_outliers, "error", 10),
    "clear_gap": (partial(witnesses.made, 140, 110, 4, 3000, 0.1), "steps", 4),
    "clipping": (witnesses.clipped, "error", 3),
    "constant_columns": (witnesses.constant_column, "error", 100),
    "continuation": (like_components, "error", 2),
    "drift": (partial(witnesses.real, "investment", "random"), "error", 1.1),
    "error_sizes": (partial(witnesses.real, "crime", "random"), "error", 1.1),
    "gathered_outliers": (partial(family, family="local"), "error", 100),
    "grid": (witnesses.long_panel, "error", 3),
    "group_weights": (witnesses.totals, "error", 1.1),
    "growth": (partial(family, family="block+noisy"), "steps", 2),
    "history": (partial(witnesses.real, "garch", "runs"), "error", 1.3),
    "lacks_room": (partial(witnesses.smooth, 100, 80, 1.5, 0.6), "steps", 1.2),
    "least_squares_first": (witnesses.cosines, "error", 10),
    "likeliest": (witnesses.unidentifiable_rows, "error", 1.15),
    "logarithms": (witnesses.skewed, "error", 2),
    "long_side": (partial(witnesses.made, 25_000, 12, 2, 270_000, 0.1), "rank", 3),
    "mixture": (partial(witnesses.real, "climate70", "random"), "error", 1.08),
    "model_screen": (witnesses.typos_in_a_table, "error", 1.5),
    "move_limit": (partial(witnesses.smooth, 160, 120, 2, 0.7), "steps", 1.2),
    "noise_weights": (partial(family, family="noisy"), "error", 1.3),
    "nuclear_start": (
        partial(witnesses.made, 24, 24, 4, 1, family="hankel", seed=10),
        "error",
        100,
    ),
    "odd_lines": (witnesses.unrelated_rows, "error over its estimate", 1.25),
    "pause": (partial(family, family="outliers"), "steps", 3),
    "pilot": (witnesses.pure_noise, "iterations", 1.3),
    "posterior": (witnesses.ratings, "error", 1.04),
    "private_lines": (witnesses.private_rows, "estimate", 3),
    "propagation": (
        partial(witnesses.made, 200, 200, 3, 1548, condition=1, lines="topped_up", seed=1),
        "steps",
        1.5,
    ),
    "quick_certificate": (partial(witnesses.made, 700, 700, 10, 110_000), "steps", 2),
    "rank_cuts": (partial(family, family="distances"), "steps", 3),
    "remote_cells": (witnesses.remote, "error over its estimate", 2),
    "robust_refits": (witnesses.thin_rows_with_outliers, "steps", 3),
    "rough_finish": (witnesses.mostly_zero_columns, "steps", 1.05),
    "seasonal": (witnesses.trend_and_season, "error", 1.5),
    "second_descent": (like_components, "error", 2),
    "separable": (partial(witnesses.real, "volcano", "random"), "error", 1.1),
    "shrinkage": (partial(witnesses.made, 100, 100, 45, 5000), "error", 1.07),
    "spectral": (witnesses.cycles, "error", 2),
    "sweeps": (partial(witnesses.made, 700, 700, 10, 110_000), "steps", 1.2),
    "symmetry": (witnesses.symmetric, "error", 1.4),
    "thin_lines": (partial(witnesses.small, 1567), "error", 10),
    "thin_samples": (partial(witnesses.small, 1103), "error", 10),
    "ties": (witnesses.narrow_with_noise, "rank", 3),
    "totals": (witnesses.totals, "error", 3),
    "unit_slips": (partial(witnesses.tenfold_cells, 90), "error", 100),
    "work_limit": (witnesses.house_sales, "steps", 1.1),
}


def measured(A, b, truth, axes, without):
    outcome, problem = SOLVERS["asvt_auto"].solve(A, b, {"without": without}, axes=axes)
    misses = outcome.X.to_dense() - truth
    if isinstance(A, Sampling):
        misses[A.rows, A.cols] = np.nan
    error = max(np.sqrt(np.nanmean(misses**2)), 1e-3 * np.nanstd(truth))
    return {
        "error": error,
        "error over its estimate": error / (outcome.last.held_out_error * problem.unit or 1),
        "estimate": outcome.last.held_out_error,
        "iterations": len(outcome.history),
        "rank": outcome.X.rank,
        "steps": outcome.steps,
    }


@pytest.mark.parametrize("mechanism", sorted(MECHANISMS))
def test_every_mechanism_earns_its_place(mechanism):
    make, measure, factor = WITNESSES[mechanism]
    problem = make()
    assert measured(*problem, mechanism)[measure] > factor * measured(*problem, [])[measure]


def test_the_methods_table_of_constants_follows_the_code():
    folders = "auto", "auto/search", "auto/factored", "auto/reductions"
    files = (f for folder in folders for f in (REPO / "asvt_bench" / folder).glob("[a-z]*.py"))
    modules = [import_module(".".join(f.relative_to(REPO).with_suffix("").parts)) for f in files]
    listed = re.findall(r"\| `([A-Z_]+)` \| ([\d.]+) \|", (REPO / "docs/asvt_auto.md").read_text())
    assert len(listed) > 20
    for name, value in listed:
        assert {vars(module)[name] for module in modules if name in vars(module)} == {float(value)}


def noisy_table():
    return low_rank(120, 6, 2, 0.8)[1] + np.random.default_rng(1).standard_normal((120, 6))


def test_a_mechanism_is_off_for_that_solve_alone():
    data = np.exp(noisy_table())
    with ThreadPoolExecutor(2) as pool:
        off, on = pool.map(lambda names: complete(data, without=names).model, ("mixture", []))
    assert off != on == complete(data).model == "covariance"


def test_an_unknown_mechanism_is_named():
    with pytest.raises(InputError, match="propagation"):
        complete(noisy_table(), without=["propogation"])


def test_the_experiment_tells_a_mechanism_that_matters_from_one_that_is_idle(cli):
    problems = "family=local", "size=200", "rank=3", "oversampling=1.3", "data=wine", "trials=1"
    keys = "without=[gathered_outliers,spectral]", "jobs=1", "out=run", UNDRAWN
    cli("experiment=ablation", *problems, *keys)
    table = asvt_bench.load("run").tables["ablation"].set_index("without")
    assert table["worse"].to_dict() == {"nothing": "0", "gathered_outliers": "1", "spectral": "0"}
    assert table["largest rise of the error"]["gathered_outliers"].endswith("local")
