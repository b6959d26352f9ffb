"""asvt_auto's time on structured problems, beside each one's specialist that is told the rank."""

import itertools
import math
import subprocess
import sys
from statistics import median

import pandas as pd
from benchmarks import parser, save

from asvt_bench.experiments import leaderboard
from asvt_bench.harness.trials import run_trial
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.runs.single_run import load_config
from asvt_bench.solvers.grids import GRIDS

OURS = "asvt_auto"
# The specialist, the family, the size and the rank.
CASES = [
    ("fiht", "tones", 200, 4),
    ("fiht", "tones@0.2+complex", 4000, 15),
    ("fiht", "tones@0.2", 4000, 30),
    ("fiht", "tones@0.2+noisy@0.1", 4000, 30),
    ("wirtinger_flow", "phase@4", 64, 1),
    ("wirtinger_flow", "phase", 128, 1),
    ("wirtinger_flow", "phase+complex", 64, 1),
    ("wirtinger_flow", "phase+noisy@0.05", 64, 1),
    ("smacof", "sensors", 200, 2),
    ("smacof", "sensors+noisy@0.05", 200, 2),
    ("smacof", "sensors", 1000, 2),
    ("acc_alt_proj", "sparse@0.35", 600, 5),
    ("acc_alt_proj", "sparse", 200, 4),
    ("acc_alt_proj", "sparse+noisy", 600, 5),
    ("acc_alt_proj", "video+noisy", "[2500,100]", 2),
]
LONG_SIGNAL = """
import resource, time, numpy as np, asvt_bench
rng, t = np.random.default_rng({seed}), np.arange(100_000)
signal = sum(np.exp((2j * np.pi * rng.random() - rng.random() / 5e4) * t).real for _ in range(15))
start = time.perf_counter()
result = asvt_bench.complete(np.where(rng.random(len(t)) < 0.2, signal, np.nan), structure="hankel")
error = np.linalg.norm(result.fill() - signal) / np.linalg.norm(signal)
print(time.perf_counter() - start, error, resource.getrusage(0).ru_maxrss / 2**20)
"""


def _rows(solver: str, keys: list[str], options: dict[str, float]) -> pd.DataFrame:
    """By the leaderboard's rules, with no limit on the time but one on the iterations."""
    options = options | {"max_iter": 20_000}
    settings = [f"solver.{solver}.{name}={value}" for name, value in options.items()]
    config = load_config(["experiment=structure", f"solvers={solver}", *keys, *settings])
    trials = leaderboard.plan(config | {"time_units": None})
    run_trial(trials[0])
    return pd.DataFrame([run_trial(trial)["row"] for trial in trials])


def _line(rival: str, family: str, size: object, rank: int, seed: int, trials: int) -> dict:
    keys = [f"family={family}", f"size={size}", "map_size=null", f"rank={rank}", f"seed={seed}"]
    keys.append(f"trials={trials}")
    ours, grid = _rows(OURS, keys, {}), GRIDS[rival]
    tried = [
        (_rows(rival, keys, options), options)
        for options in (
            dict(zip(grid, own, strict=True)) for own in itertools.product(*grid.values())
        )
    ]

    def merit(rows: pd.DataFrame) -> tuple[int, float]:
        return -rows["recovered"].sum(), rows["seconds"][rows["recovered"]].median()

    its, options = min(tried, key=lambda pair: merit(pair[0]))
    both = ours["recovered"] & its["recovered"]
    ratio = median((ours["seconds"] / its["seconds"])[both]) if both.any() else math.nan
    over_oracle = ours["re"] / ours["oracle_re"] if "oracle_re" in ours else None
    return {
        "family": family,
        "size, rank": f"{size}, {rank}",
        "specialist": f"{rival}, " + ", ".join(f"{k}={v}" for k, v in options.items()),
        "we recover": f"{ours['recovered'].sum()}/{trials}",
        "it recovers": f"{its['recovered'].sum()}/{trials}",
        "our seconds": shown(ours["seconds"][both].median()),
        "its seconds": shown(its["seconds"][both].median()),
        "ratio": shown(ratio, ".2f"),
        "our worst over the oracle": ABSENT if over_oracle is None else f"{over_oracle.max():.2f}",
    }


def _long_signal(seed: int) -> str:
    code = LONG_SIGNAL.format(seed=seed)
    seconds, error, memory = map(
        float, subprocess.check_output([sys.executable, "-c", code]).split()
    )
    return (
        f"15 real tones of length 100,000, 20% seen, take {seconds:.1f} s and {memory:.2f} GiB for "
        f"the whole process, with RE {error:.0e}."
    )


def main() -> None:
    arguments = parser("specialists", __doc__)
    arguments.add_argument("--trials", type=int, default=10)
    arguments.add_argument("--only", default="", help="the specialists whose names hold this")
    given = arguments.parse_args()
    lines = [_line(*case, given.seed, given.trials) for case in CASES if given.only in case[0]]
    caption = (
        "Median times, and the median of our time over the specialist's, on the trials that both "
        "recover. The specialist is told the rank, and has the best setting of its grid."
    )
    table = Table("specialists", caption, pd.DataFrame(lines))
    section = Section("Against the specialists", _long_signal(given.seed), [table])
    save(given.out, "specialists", section, seed=given.seed)


if __name__ == "__main__":
    main()
