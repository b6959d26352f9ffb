"""Mechanisms can be switched off by name, and each has a problem that shows its worth."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pytest
import witnesses
from auto_helpers import slow
from helpers import NO_FIGURES, REPO, low_rank

import asvt_bench
from asvt_bench import InputError, complete
from asvt_bench.auto.ablation import MECHANISMS
from asvt_bench.auto.solver import asvt_auto  # noqa: F401  (importing it registers the mechanisms)
from asvt_bench.operators import Sampling
from asvt_bench.solvers.registry import SOLVERS


class Witness(NamedTuple):
    """A problem, the measure that rises without a mechanism, and the least factor of that rise."""

    make_case: object
    measure: str
    factor: float
    always_off: tuple = ()
    """Mechanisms that are off in both solves."""


# Where only the search's own work is measured, these would add much time and show nothing.
COSTLY_MODELS = (
    "history",
    "mixture",
    "posterior",
    "separable",
    "shrinkage",
    "spectral",
    "symmetry",
)

of_family = partial(witnesses.synthetic, 200, 200, 4, 12_000)
like_components = partial(witnesses.synthetic, 80, 80, 31, 4320, seed=1)
large_and_exact = partial(witnesses.synthetic, 700, 700, 10, 110_000)
hankel_map = partial(witnesses.synthetic, 24, 24, 4, 1, family="hankel", seed=10)
very_few_samples = partial(
    witnesses.synthetic, 200, 200, 3, 1548, condition=1, lines="topped_up", seed=1
)
very_tall = partial(witnesses.synthetic, 25_000, 12, 2, 270_000, 0.1)

WITNESSES = {
    "block_effects": Witness(witnesses.block_among_outliers, "error", 10),
    "clear_gap": Witness(partial(witnesses.synthetic, 140, 110, 4, 3000, 0.1), "steps", 4),
    "clipping": Witness(witnesses.clipped, "error", 3),
    "constant_columns": Witness(witnesses.constant_column, "error", 100),
    "continuation": Witness(like_components, "error", 2),
    "drift": Witness(partial(witnesses.real, "investment", "random"), "error", 1.1),
    "error_sizes": Witness(partial(witnesses.real, "crime", "random"), "error", 1.1),
    "gathered_outliers": Witness(partial(of_family, family="local"), "error", 100),
    "grid": Witness(witnesses.long_panel, "error", 3),
    "group_weights": Witness(witnesses.totals, "error", 1.1),
    "growth": Witness(partial(of_family, family="block+noisy"), "steps", 2),
    "history": Witness(partial(witnesses.real, "garch", "runs"), "error", 1.3),
    "lacks_room": Witness(
        partial(witnesses.smooth, 100, 80, 1.5, 0.6), "steps", 1.2, COSTLY_MODELS
    ),
    "least_squares_first": Witness(witnesses.cosines, "error", 10),
    "likeliest": Witness(witnesses.unidentifiable_rows, "error", 1.15),
    "logarithms": Witness(witnesses.skewed, "error", 2),
    "long_side": Witness(very_tall, "rank", 3),
    "mixture": Witness(partial(witnesses.real, "climate70", "random"), "error", 1.08),
    "model_screen": Witness(witnesses.typos_in_a_table, "error", 1.5),
    "move_limit": Witness(partial(witnesses.smooth, 160, 120, 2, 0.7), "steps", 1.2, COSTLY_MODELS),
    "noise_weights": Witness(partial(of_family, family="noisy"), "error", 1.3),
    "nuclear_start": Witness(hankel_map, "error", 100),
    "odd_lines": Witness(witnesses.unrelated_rows, "error over its estimate", 1.25),
    "pause": Witness(partial(of_family, family="outliers"), "steps", 3),
    "pilot": Witness(witnesses.pure_noise, "iterations", 1.3, COSTLY_MODELS),
    "posterior": Witness(witnesses.ratings, "error", 1.04),
    "private_lines": Witness(witnesses.private_rows, "estimate", 3),
    "propagation": Witness(very_few_samples, "steps", 1.5),
    "quick_certificate": Witness(large_and_exact, "steps", 2),
    "rank_cuts": Witness(partial(of_family, family="distances"), "steps", 3),
    "remote_cells": Witness(witnesses.only_short_distances, "error over its estimate", 2),
    "robust_refits": Witness(witnesses.thin_rows_with_outliers, "steps", 3),
    "rough_finish": Witness(witnesses.mostly_zero_columns, "steps", 1.05),
    "seasonal": Witness(witnesses.trend_and_season, "error", 1.5),
    "second_descent": Witness(like_components, "error", 2),
    "separable": Witness(partial(witnesses.real, "volcano", "random"), "error", 1.1),
    "shrinkage": Witness(partial(witnesses.synthetic, 100, 100, 45, 5000), "error", 1.07),
    "spectral": Witness(witnesses.cycles, "error", 2),
    "sweeps": Witness(large_and_exact, "steps", 1.2),
    "symmetry": Witness(witnesses.symmetric, "error", 1.4),
    "thin_lines": Witness(partial(witnesses.small, 1567), "error", 10),
    "thin_samples": Witness(partial(witnesses.small, 1103), "error", 10),
    "ties": Witness(witnesses.narrow_with_noise, "rank", 3),
    "totals": Witness(witnesses.totals, "error", 3),
    "unit_slips": Witness(witnesses.tenfold_entries, "error", 100),
    "work_limit": Witness(witnesses.house_sales, "steps", 1.1, COSTLY_MODELS),
}
SLOW_WITNESSES = {
    "clear_gap",
    "continuation",
    "history",
    "lacks_room",
    "mixture",
    "move_limit",
    "pilot",
    "rank_cuts",
    "remote_cells",
    "rough_finish",
    "second_descent",
    "shrinkage",
    "symmetry",
    "work_limit",
}


@cache  # some mechanisms share a problem, and so the solve with nothing switched off
def solve_and_measure(make_case, without):
    A, b, truth, axes = make_case()
    outcome, problem = SOLVERS["asvt_auto"].solve(A, b, {"without": without}, axes=axes)
    errors = outcome.X.to_dense() - truth
    if isinstance(A, Sampling):
        errors[A.rows, A.cols] = np.nan  # only the missing entries count
    error = max(np.sqrt(np.nanmean(errors**2)), 1e-3 * np.nanstd(truth))
    estimate = outcome.last.held_out_error * problem.unit
    return {
        "error": error,
        "error over its estimate": error / estimate if estimate else error,
        "estimate": estimate,
        "iterations": len(outcome.history),
        "rank": outcome.X.rank,
        "steps": outcome.steps,
    }


def test_every_mechanism_has_a_witness():
    assert set(WITNESSES) == MECHANISMS


@pytest.mark.parametrize(
    "mechanism", [slow(name) if name in SLOW_WITNESSES else name for name in WITNESSES]
)
def test_every_mechanism_earns_its_place(mechanism):
    make_case, measure, factor, always_off = WITNESSES[mechanism]
    switched_off = solve_and_measure(make_case, without=(*always_off, mechanism))
    switched_on = solve_and_measure(make_case, without=always_off)
    assert switched_off[measure] > factor * switched_on[measure]


def test_the_documented_table_of_constants_follows_the_code():
    modules = []
    for package in ("auto", "auto.search", "auto.factored", "auto.reductions"):
        folder = REPO / "asvt_bench" / package.replace(".", "/")
        for file in folder.glob("[a-z]*.py"):
            modules.append(import_module(f"asvt_bench.{package}.{file.stem}"))
    page = (REPO / "docs/asvt_auto.md").read_text()
    documented = re.findall(r"\| `([A-Z_]+)` \| ([\d.]+) \|", page)
    assert len(documented) > 20
    for name, value in documented:
        values_in_code = {getattr(module, name) for module in modules if hasattr(module, name)}
        assert values_in_code == {float(value)}, name


def make_noisy_table():
    _, data = low_rank(120, 6, 2, 0.8)
    return data + np.random.default_rng(1).standard_normal(data.shape)


def test_a_mechanism_is_off_for_that_solve_alone():
    data = np.exp(make_noisy_table())
    with ThreadPoolExecutor(2) as pool:
        switched_off = pool.submit(complete, data, without="mixture")
        alongside = pool.submit(complete, data, without=[])
    assert switched_off.result().model != "covariance"
    assert alongside.result().model == "covariance"
    assert complete(data).model == "covariance"


def test_an_unknown_mechanism_is_named():
    with pytest.raises(InputError, match="propagation"):
        complete(make_noisy_table(), without=["propogation"])


def test_the_experiment_tells_a_mechanism_that_matters_from_one_that_is_idle(cli):
    problems = ["family=local", "size=200", "rank=3", "oversampling=1.3", "data=wine", "trials=1"]
    settings = ["without=[gathered_outliers,spectral]", "jobs=1", "out=run", NO_FIGURES]
    cli("experiment=ablation", *problems, *settings)
    table = asvt_bench.load("run").tables["ablation"].set_index("without")
    assert table["worse"].to_dict() == {"nothing": "0", "gathered_outliers": "1", "spectral": "0"}
    assert table["largest rise of the error"]["gathered_outliers"].endswith("local")
