"""The comparison of a run of Table 1 with the reference run that comes with the package.

It tells a user whether their installation gives our numbers. The reference run's rows are in
`reference/table1.csv`.
"""

import numpy as np
import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.verdicts import CAPPED_ERROR_FACTOR
from asvt_bench.solvers.problem import Status

ERROR_TOLERANCE = 0.01  # errors this close count as the same, since the tables show three digits


def compare_with_reference(config: Config, trials: pd.DataFrame) -> str:
    """Say whether the trials match the reference run, agree with it, or differ from it.

    They match if the iterations and errors are the same. They agree if another processor could
    explain every difference.
    """
    current, reference = _pair_solves(config, trials)
    if current.empty:
        return "No solve had the reference run's settings, so none is compared with it."

    iteration_difference = (current["iterations"] - reference["iterations"]).abs().fillna(np.inf)
    error_factor = np.maximum(current["re"] / reference["re"], reference["re"] / current["re"])
    matches = (iteration_difference == 0) & (error_factor <= 1 + ERROR_TOLERANCE)
    if matches.all():
        return (
            f"Matches the reference run: all {len(current)} solves with its settings have the same "
            f"iterations, and the same errors to {ERROR_TOLERANCE:.0%}."
        )

    is_close = (iteration_difference <= 1) & (error_factor <= _allowed_error_factor(reference))
    agrees = matches | is_close
    if agrees.all():
        return (
            f"Agrees with the reference run: {matches.sum()} of {len(current)} solves have the "
            "same iterations and errors. The rest are within one iteration, and their errors "
            f"within what one gains (or {CAPPED_ERROR_FACTOR} times, at the cap), as on another "
            "processor."
        )

    differing = current[~agrees].reset_index()
    counts = differing["solver"].value_counts()
    by_solver = ", ".join(f"{solver} {count}" for solver, count in counts.items())
    return (
        f"Differs from the reference run in {len(differing)} of {len(current)} solves "
        f"({by_solver}), by more than another processor explains: by up to "
        f"{iteration_difference.max():g} iteration(s), and a factor of {error_factor.max():.3g} in "
        "an error."
    )


def _pair_solves(config: Config, trials: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return this run's rows and the reference's, aligned, for the solves that both have.

    Two solves pair up if they have the same solver, options, problem, seed and target.
    """
    reference = common.read_published_table("table1", "reference")
    reference = reference[reference["target"] == config["target"]]
    customised_solvers = [*config["changed"], *config["functions"]]
    current = trials[~trials["solver"].isin(customised_solvers)]
    key = ["solver", "seed"]  # a trial's seed stands for its problem and its number
    return current.set_index(key).align(reference.set_index(key), join="inner", axis=0)


def _allowed_error_factor(reference: pd.DataFrame) -> pd.Series:
    """Compute the factor by which another processor may move each error.

    Another processor rounds differently, and the width of its vectors sets that of the partial
    SVD. It is allowed what an average iteration gains, and more in a solve that hit its cap.
    """
    gain_per_iteration = reference["re"] ** (-1 / reference["iterations"])
    return gain_per_iteration.mask(reference["status"] == Status.MAX_ITER, CAPPED_ERROR_FACTOR)
