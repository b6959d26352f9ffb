"""asvt_auto's time on structured problems, beside each one's specialist that is told the rank."""

import itertools
import math
import subprocess
import sys
from statistics import median
from typing import NamedTuple

import pandas as pd
from measuring import Options

from asvt_bench.experiments import leaderboard
from asvt_bench.harness.trials import run_trial
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, format_number
from asvt_bench.runs.single_run import load_config
from asvt_bench.solvers.grids import GRIDS


class Case(NamedTuple):
    """A family of problems at one size and rank, and the solver that specialises in it."""

    specialist: str
    family: str
    size: int | str
    rank: int


CASES = [
    Case("fiht", "tones", 200, 4),
    Case("fiht", "tones@0.2+complex", 4000, 15),
    Case("fiht", "tones@0.2", 4000, 30),
    Case("fiht", "tones@0.2+noisy@0.1", 4000, 30),
    Case("wirtinger_flow", "phase@4", 64, 1),
    Case("wirtinger_flow", "phase", 128, 1),
    Case("wirtinger_flow", "phase+complex", 64, 1),
    Case("wirtinger_flow", "phase+noisy@0.05", 64, 1),
    Case("smacof", "sensors", 200, 2),
    Case("smacof", "sensors+noisy@0.05", 200, 2),
    Case("smacof", "sensors", 1000, 2),
    Case("acc_alt_proj", "sparse@0.35", 600, 5),
    Case("acc_alt_proj", "sparse", 200, 4),
    Case("acc_alt_proj", "sparse+noisy", 600, 5),
    Case("acc_alt_proj", "video+noisy", "[2500,100]", 2),
]
MAX_ITERATIONS = 20_000
TRIALS = 10
LONG_SIGNAL_SCRIPT = """
import resource, time, numpy as np, asvt_bench
rng = np.random.default_rng({seed})
t = np.arange(100_000)
signal = sum(np.exp((2j * np.pi * rng.random() - rng.random() / 5e4) * t).real for _ in range(15))
start = time.perf_counter()
result = asvt_bench.complete(np.where(rng.random(len(t)) < 0.2, signal, np.nan), structure="hankel")
error = np.linalg.norm(result.fill() - signal) / np.linalg.norm(signal)
peak_gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(time.perf_counter() - start, error, peak_gib)
"""


def run_solver(solver: str, keys: list[str], options: dict[str, float]) -> pd.DataFrame:
    """Run a solver by the leaderboard's rules, with a limit on the iterations but not the time.

    `keys` set the problem, as on the command line. The result has a row for each trial.
    """
    options = options | {"max_iter": MAX_ITERATIONS}
    option_keys = [f"solver.{solver}.{name}={value}" for name, value in options.items()]
    config = load_config(["experiment=structure", f"solvers={solver}", *keys, *option_keys])
    trials = leaderboard.plan(config | {"time_units": None})
    run_trial(trials[0])  # so that no timed trial compiles
    return pd.DataFrame([run_trial(trial)["row"] for trial in trials])


def tune_specialist(solver: str, keys: list[str]) -> tuple[pd.DataFrame, dict[str, float]]:
    """Run each setting of a solver's grid, and return the trials and the options of the best.

    The best recovers the most trials. A tie goes to the lower median time on those recovered.
    """
    grid = GRIDS[solver]
    runs = []
    ranking_keys = []
    for values in itertools.product(*grid.values()):
        options = dict(zip(grid, values, strict=True))
        trials = run_solver(solver, keys, options)
        recovered = trials[trials["recovered"]]
        runs.append((trials, options))
        ranking_keys.append((-len(recovered), recovered["seconds"].median()))
    return runs[ranking_keys.index(min(ranking_keys))]


def compare_with_specialist(case: Case, seed: int, n_trials: int) -> dict[str, str]:
    """Run asvt_auto and the tuned specialist on a case, and format their row of the table."""
    keys = [
        f"family={case.family}",
        f"size={case.size}",
        "map_size=null",
        f"rank={case.rank}",
        f"seed={seed}",
        f"trials={n_trials}",
    ]
    ours = run_solver("asvt_auto", keys, {})
    theirs, options = tune_specialist(case.specialist, keys)

    both_recovered = ours["recovered"] & theirs["recovered"]
    our_seconds = ours["seconds"][both_recovered]
    their_seconds = theirs["seconds"][both_recovered]
    ratio = median(our_seconds / their_seconds) if both_recovered.any() else math.nan
    worst_over_oracle = ABSENT
    if "oracle_re" in ours:
        worst_over_oracle = f"{(ours['re'] / ours['oracle_re']).max():.2f}"
    setting = ", ".join(f"{name}={value}" for name, value in options.items())
    return {
        "family": case.family,
        "size, rank": f"{case.size}, {case.rank}",
        "specialist": f"{case.specialist}, {setting}",
        "we recover": f"{ours['recovered'].sum()}/{n_trials}",
        "it recovers": f"{theirs['recovered'].sum()}/{n_trials}",
        "our seconds": format_number(our_seconds.median()),
        "its seconds": format_number(their_seconds.median()),
        "ratio": format_number(ratio, ".2f"),
        "our worst over the oracle": worst_over_oracle,
    }


def time_long_signal(seed: int) -> str:
    """Complete a long signal in a new process, and describe its time, memory and error."""
    printed = subprocess.check_output([sys.executable, "-c", LONG_SIGNAL_SCRIPT.format(seed=seed)])
    seconds, error, peak_gib = (float(word) for word in printed.split())
    return (
        f"15 real tones of length 100,000, 20% seen, take {seconds:.1f} s and {peak_gib:.2f} GiB "
        f"for the whole process, with RE {error:.0e}."
    )


def measure(options: Options) -> Section:
    rows = [compare_with_specialist(case, options.seed, TRIALS) for case in CASES]
    caption = (
        "Median times, and the median of our time over the specialist's, on the trials that both "
        "recover. The specialist is told the rank, and has the best setting of its grid."
    )
    table = Table("specialists", caption, pd.DataFrame(rows))
    return Section("Against the specialists", time_long_signal(options.seed), [table])
