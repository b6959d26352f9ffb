"""A part of bench.py: asvt_auto's speed on noisy and on ill-conditioned problems."""

from functools import partial
from itertools import product
from statistics import geometric_mean, median

import pandas as pd
from benchmarks import measure_seconds, time_dense_svd

from asvt_bench.experiments import leaderboard
from asvt_bench.harness.trials import run_trial
from asvt_bench.problems.patterns import expected_samples
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.report.section import Table
from asvt_bench.report.tables import format_number
from asvt_bench.runs.single_run import load_config
from asvt_bench.solvers.registry import SOLVERS

SHAPE = (250, 200)
RANK = 5
PLAIN_RATIO = 0.3  # the share of entries observed; the other patterns set their own
PATTERNS = ("plain", "popular", "block", "staggered", "band")
NOISES = ("rounded", "noisy", "noisy@0.1", "noisy+outliers")
TIMED_TRIALS = 3


def time_hard_problems(seed: int) -> Table:
    """Build the table with a row for the noisy problems, and one for the ill-conditioned."""
    caption = (
        f"asvt_auto with no settings. The noisy problems have rank {RANK}, and pair the patterns "
        f"{', '.join(PATTERNS)} with {', '.join(NOISES)}."
    )
    return Table("hard", caption, pd.DataFrame([_time_noisy_problems(seed), _time_decay(seed)]))


def _time_noisy_problems(seed: int) -> dict[str, str]:
    """Time asvt_auto on every pattern with every kind of noise, against one dense SVD."""
    n_rows, n_cols = SHAPE
    solve_times = []
    svd_times = []
    for pattern, noise in product(PATTERNS, NOISES):
        if pattern == "plain":
            samples = round(PLAIN_RATIO * n_rows * n_cols)
        else:
            samples = expected_samples(pattern, SHAPE)
        spec = ProblemSpec(n_rows, n_cols, RANK, samples, family=f"{pattern}+{noise}")
        problems = [generate(spec, spec.seed(seed, trial)) for trial in range(TIMED_TRIALS + 1)]
        times = [
            measure_seconds(partial(SOLVERS["asvt_auto"].solve, problem.A, problem.b, {}))
            for problem in problems
        ]
        solve_times += times[1:]  # the first may compile
        svd_times.append(time_dense_svd(1000))
    measure = (
        f"{len(solve_times)} noisy problems of {n_rows}×{n_cols}, in the geometric mean (the "
        f"slowest took {format_number(max(solve_times))} s), against one SVD of 1000×1000"
    )
    return _format_row(measure, geometric_mean(solve_times), median(svd_times))


def _time_decay(seed: int) -> dict[str, str]:
    """Time asvt_auto on the family `decay`, against the fastest solver that is told the rank."""
    rivals = [name for name, solver in SOLVERS.items() if solver.needs_rank]
    keys = ["family=decay", f"solvers=[asvt_auto,{','.join(rivals)}]", f"seed={seed}"]
    trials = leaderboard.plan(load_config(["experiment=leaderboard", *keys]))
    rows = pd.DataFrame([run_trial(trial)["row"] for trial in trials])
    seconds_to_recover = rows["seconds"].where(rows["recovered"], float("inf"))
    median_seconds = seconds_to_recover.groupby(rows["solver"]).median()
    fastest_rival = median_seconds[rivals].idxmin()
    measure = f"the leaderboard's decay, against {fastest_rival}, the fastest solver told the rank"
    return _format_row(measure, median_seconds["asvt_auto"], median_seconds[fastest_rival])


def _format_row(measure: str, our_seconds: float, their_seconds: float) -> dict[str, str]:
    return {
        "measure": measure,
        "our seconds": format_number(our_seconds),
        "its seconds": format_number(their_seconds),
        "ratio": f"{our_seconds / their_seconds:.2f}",
    }
