"""asvt_auto's speed on noisy and on ill-conditioned problems, each beside its yardstick."""

from functools import partial
from itertools import product
from statistics import geometric_mean, median

import pandas as pd
from benchmarks import svd_seconds, timed

from asvt_bench.experiments import leaderboard
from asvt_bench.harness.trials import run_trial
from asvt_bench.problems.synthetic import ProblemSpec, expected_samples, generate
from asvt_bench.report.section import Table
from asvt_bench.report.tables import shown
from asvt_bench.runs.single_run import load_config
from asvt_bench.solvers.registry import SOLVERS

SHAPE, RANK, RATIO = (250, 200), 5, 0.3
HOLES = ("plain", "popular", "block", "staggered", "band")
NOISES = ("rounded", "noisy", "noisy@0.1", "noisy+outliers")
SEEDS = 3


def _line(measure: str, ours: float, theirs: float) -> dict[str, str]:
    times = {"our seconds": shown(ours), "its seconds": shown(theirs)}
    return {"measure": measure, **times, "ratio": f"{ours / theirs:.2f}"}


def _noisy(seed: int) -> dict[str, str]:
    seconds, svds = [], []
    for holes, noise in product(HOLES, NOISES):
        cells = RATIO * SHAPE[0] * SHAPE[1]
        samples = round(cells) if holes == "plain" else expected_samples(holes, SHAPE)
        spec = ProblemSpec(*SHAPE, RANK, samples, family=f"{holes}+{noise}")
        problems = [generate(spec, spec.seed(seed, trial)) for trial in range(SEEDS + 1)]
        solves = [partial(SOLVERS["asvt_auto"].solve, one.A, one.b, {}) for one in problems]
        seconds += [timed(solve)[0] for solve in solves][1:]  # the first may compile
        svds.append(svd_seconds(1000))
    measure = (
        f"{len(seconds)} noisy problems of {SHAPE[0]}×{SHAPE[1]}, in the geometric mean (the "
        f"slowest took {shown(max(seconds))} s), against one SVD of 1000×1000"
    )
    return _line(measure, geometric_mean(seconds), median(svds))


def _decay(seed: int) -> dict[str, str]:
    told = [name for name, solver in SOLVERS.items() if solver.needs_rank]
    keys = "family=decay", f"solvers=[asvt_auto,{','.join(told)}]", f"seed={seed}"
    trials = leaderboard.plan(load_config(["experiment=leaderboard", *keys]))
    rows = pd.DataFrame([run_trial(trial)["row"] for trial in trials])
    seconds = (
        rows["seconds"].where(rows["recovered"], float("inf")).groupby(rows["solver"]).median()
    )
    rival = seconds[told].idxmin()
    measure = f"the leaderboard's decay, against {rival}, the fastest solver told the rank"
    return _line(measure, seconds["asvt_auto"], seconds[rival])


def hard_table(seed: int) -> Table:
    caption = (
        f"asvt_auto with no settings. The noisy problems have rank {RANK}, and pair the patterns "
        f"{', '.join(HOLES)} with {', '.join(NOISES)}."
    )
    return Table("hard", caption, pd.DataFrame([_noisy(seed), _decay(seed)]))
