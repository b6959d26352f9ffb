"""Compares a run with the reference run that comes with the package, if there is one."""

from collections.abc import Sequence
from importlib import resources

import numpy as np
import pandas as pd

from asvt_bench.cli import config as configs
from asvt_bench.experiments import experiment_named
from asvt_bench.harness.trials import Record

SAME_ERROR = 0.01  # a share: the tables show three digits


def against_reference(name: str, records: Sequence[Record]) -> str | None:
    """Of the solves that had the reference's own problem, seed and options."""
    stored = resources.files("asvt_bench.experiments").joinpath("reference", f"{name}.csv")
    if not stored.is_file():
        return None
    with stored.open() as file:
        reference = pd.read_csv(file)
    planned = experiment_named(name).plan(configs.load([f"experiment={name}"]))
    reference.index = pd.Index([trial.key for trial in planned])
    rows = {record["key"]: record["row"] for record in records if record["key"] in reference.index}
    if not rows:
        return "No solve had the reference run's settings, so none is compared with it."
    own = pd.DataFrame.from_dict(rows, "index")
    reference = reference.loc[own.index]
    steps = (own["iterations"] - reference["iterations"]).abs().fillna(np.inf)
    errors = (own["re"] / reference["re"] - 1).abs().fillna(np.inf)
    differs = (steps > 0) | (errors > SAME_ERROR)
    if not differs.any():
        return (
            f"Matches the reference run: all {len(own)} solves with its settings have the same "
            f"iterations, and the same errors to {SAME_ERROR:.0%}."
        )
    counts = own.loc[differs, "solver"].value_counts()
    return (
        f"Differs from the reference run in {differs.sum()} of {len(own)} solves "
        f"({', '.join(f'{solver} {count}' for solver, count in counts.items())}): by up to "
        f"{steps.max():g} iteration(s), and {errors.max():.0%} of an error. Another processor "
        "rounds differently, which can move a stop by an iteration."
    )
