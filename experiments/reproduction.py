"""Compares a run of Table 1 with the reference run that comes with the package."""

import numpy as np
import pandas as pd

from asvt_bench.experiments.common import Config, published
from asvt_bench.experiments.verdicts import UNSETTLED_FACTOR
from asvt_bench.solvers.problem import Status

SAME_ERROR = 0.01  # a share: the tables show three digits
_SOLVE = ["solver", "seed"]  # a trial's seed stands for its problem and its number


def against_reference(config: Config, trials: pd.DataFrame) -> str:
    """Of the solves that had the reference's own problem, seed, target and options."""
    reference = published("table1", "reference")
    reference = reference[reference["target"] == config["target"]]
    own = trials[~trials["solver"].isin([*config["changed"], *config["functions"]])]
    own, reference = own.set_index(_SOLVE).align(reference.set_index(_SOLVE), "inner", axis=0)
    if own.empty:
        return "No solve had the reference run's settings, so none is compared with it."
    steps = (own["iterations"] - reference["iterations"]).abs().fillna(np.inf)
    factors = np.maximum(own["re"] / reference["re"], reference["re"] / own["re"])
    same = (steps == 0) & (factors <= 1 + SAME_ERROR)
    if same.all():
        return (
            f"Matches the reference run: all {len(own)} solves with its settings have the same "
            f"iterations, and the same errors to {SAME_ERROR:.0%}."
        )
    close = same | (steps <= 1) & (factors <= _leeway(reference))
    if close.all():
        return (
            f"Agrees with the reference run: {same.sum()} of {len(own)} solves have the same "
            "iterations and errors. The rest are within one iteration, and their errors within "
            f"what one gains (or {UNSETTLED_FACTOR} times, at the cap), as on another processor."
        )
    counts = own[~close].reset_index()["solver"].value_counts()
    return (
        f"Differs from the reference run in {(~close).sum()} of {len(own)} solves "
        f"({', '.join(f'{solver} {count}' for solver, count in counts.items())}), by more than "
        f"another processor explains: by up to {steps.max():g} iteration(s), and a factor of "
        f"{factors.max():.3g} in an error."
    )


def _leeway(reference: pd.DataFrame) -> pd.Series:
    """The factor by which another processor may move each error: what a mean iteration gains.

    It rounds differently, and the width of its vectors sets that of the partial SVD.
    """
    gain = reference["re"] ** (-1 / reference["iterations"])
    return gain.mask(reference["status"] == Status.MAX_ITER, UNSETTLED_FACTOR)
