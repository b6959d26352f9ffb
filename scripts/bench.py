"""Our speed, as ratios to dense SVDs measured in the same run."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
from bench_hard import hard_table
from benchmarks import fastest, parser, save, square_problem, svd_seconds, timed

from asvt_bench.experiments import phase_transition, table1
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.trials import run_trial
from asvt_bench.linalg.dense import product
from asvt_bench.linalg.sparse import SparseMatrix
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Sampling
from asvt_bench.report.section import Section, Table
from asvt_bench.runs.single_run import load_config

ROUNDS = 3


def line(measure: str, ours: float, dense: float, ratio: str) -> dict:
    times = {"our seconds": f"{ours:.3g}", "dense seconds": f"{dense:.3g}"}
    return {"measure": measure, **times, "ratio": ratio}


def one_solve(seed: int) -> dict:
    keys = ["size=2000", "rank=50", "solvers=[asvt]", "trials=1", f"seed={seed}"]
    (trial,) = table1.plan(load_config(["experiment=table1", *keys]))
    rows, svds = [], []
    for _ in range(ROUNDS):
        svds.append(svd_seconds(2000))
        rows += [run_trial(trial)["row"] for _ in range(3)]
    ours, iterations = median(row["seconds"] for row in rows), rows[0]["iterations"]
    dense = iterations * median(svds)
    measure = f"asvt on 2000/50/0.3, against {iterations} SVDs of 2000×2000"
    assert rows[0]["re"] < 1e-3, "the solve failed, so its time says nothing"
    return line(measure, ours, dense, f"{dense / ours:.0f} times faster")


def whole_table(seed: int) -> dict:
    """The whole command: start-up, making the problems, scoring and drawing count too."""
    walls, svds = [], []
    for _ in range(ROUNDS):
        svds.append(svd_seconds(3000))
        with tempfile.TemporaryDirectory() as out:
            keys = ["experiment=table1", "solvers=[asvt,svt]", "trials=1", f"seed={seed}"]
            command = [sys.executable, "-m", "asvt_bench", *keys, f"out={out}"]
            walls.append(
                timed(partial(subprocess.run, command, check=True, capture_output=True))[0]
            )
    ours, dense = median(walls), median(svds)
    measure = "the Table 1 command, asvt and svt, against one SVD of 3000×3000"
    return line(measure, ours, dense, f"{ours / dense:.1f} SVDs")


def phase_grid(seed: int, trials: int) -> dict:
    """Every cell of the real grid, through the same joblib workers, with either SVD."""
    seconds = {}
    for svd in ("partial", "dense"):
        keys = [f"trials={trials}", f"seed={seed}", f"solver.asvt.svd={svd}"]
        planned = phase_transition.plan(load_config(["experiment=phase_transition", *keys]))
        list(run_trials(planned[-16:], Workers(-1)))  # starts the workers
        seconds[svd] = timed(partial(list, run_trials(planned, Workers(-1))))[0]
    ours, dense = seconds.values()
    measure = f"the phase transition at {trials} trials a cell, against a dense SVD an iteration"
    return line(measure, ours, dense, f"1/{dense / ours:.1f}")


def multiply_rate() -> float:
    """The best single-precision rate that BLAS reaches, on its own threads or on ours."""
    left, right = np.ones((2, 2000, 2000), np.float32)
    seconds = fastest(partial(np.matmul, left, right), 10)
    with own_threads():
        seconds = min(seconds, fastest(partial(product, left, right), 10))
    return 2 * 2000**3 / seconds


def kernel_rates(n: int, rank: int, ratio: float) -> dict:
    """Useful arithmetic only: padding a block to eight columns earns nothing."""
    A = square_problem(n, rank, ratio, 0)[0].A
    assert isinstance(A, Sampling)
    rng = np.random.default_rng(0)
    block = rng.standard_normal((n, rank), np.float32)
    sparse = SparseMatrix(A.pattern, rng.standard_normal(A.size, np.float32))
    kernels: dict[str, tuple[Callable[[], object], int]] = {
        "sampled product": (partial(A.pattern.sample, block, block), A.size),
        "sparse × block": (partial(sparse.times, block), A.size),
        "transposed × block": (partial(sparse.transposed_times, block), A.size),
        "dense × block": (partial(product, sparse.to_dense(), block), n * n),
    }
    before = multiply_rate()  # beside the kernels, since a shared machine's rate drifts
    with own_threads():
        times = {name: fastest(call, 50) for name, (call, _) in kernels.items()}
    peak = max(before, multiply_rate())
    cells = {"size/width/ratio": f"{n}/{rank}/{ratio:g}", "GFLOP/s": f"{peak / 1e9:.0f}"}
    for name, seconds in times.items():
        share = 2 * kernels[name][1] * rank / seconds / peak
        cells[name] = f"{share:.0%} ({seconds * 1e3:.2f} ms)"
    return cells


def main() -> None:
    arguments = parser("bench", __doc__)
    arguments.add_argument("--phase-trials", type=int, default=2)
    given = arguments.parse_args()
    shapes = [(3000, 16, 0.05), (2000, 56, 0.3), (2000, 104, 0.4), (1000, 104, 0.7)]
    kernels = [kernel_rates(*shape) for shape in shapes]
    solves = [
        one_solve(given.seed),
        whole_table(given.seed),
        phase_grid(given.seed, given.phase_trials),
    ]
    shares = (
        "Each kernel's arithmetic as a share of the machine's measured single-precision "
        "matrix-multiply rate (GFLOP/s), and its time."
    )
    section = Section(
        "Speed against dense SVDs",
        "Dense SVDs are LAPACK's gesdd in double precision. Both sides use all cores. The first "
        f"two lines are medians of {ROUNDS} alternating rounds.",
        [
            Table("dense", "The paper's methods.", pd.DataFrame(solves)),
            hard_table(given.seed),
            Table("kernels", shares, pd.DataFrame(kernels)),
        ],
    )
    save(given.out, "bench", section)


if __name__ == "__main__":
    main()
