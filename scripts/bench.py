"""Our speed, as ratios to dense SVDs measured in the same run."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from bench_hard import time_hard_problems
from benchmarks import (
    create_parser,
    generate_square_problem,
    measure_seconds,
    save_section,
    time_dense_svd,
)

from asvt_bench.experiments import phase_transition, table1
from asvt_bench.harness.parallel import Workers, run_trials
from asvt_bench.harness.trials import run_trial
from asvt_bench.linalg.dense import product
from asvt_bench.linalg.sparse import SparseMatrix
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Sampling
from asvt_bench.report.section import Section, Table
from asvt_bench.runs.single_run import load_config

ROUNDS = 3
SOLVES_PER_ROUND = 3
WARM_UP_TRIALS = 16
# The matrix's size, the block's width, and the share of entries observed.
KERNEL_CASES = [(3000, 16, 0.05), (2000, 56, 0.3), (2000, 104, 0.4), (1000, 104, 0.7)]


class Kernel(NamedTuple):
    """A product to time, and the number of matrix entries that it works on."""

    call: Callable[[], object]
    entries: int


def format_row(measure: str, our_seconds: float, dense_seconds: float, ratio: str) -> dict:
    return {
        "measure": measure,
        "our seconds": f"{our_seconds:.3g}",
        "dense seconds": f"{dense_seconds:.3g}",
        "ratio": ratio,
    }


def time_one_solve(seed: int) -> dict:
    """Time asvt on one row of Table 1, against a dense SVD for each of its iterations."""
    keys = ["size=2000", "rank=50", "solvers=[asvt]", "trials=1", f"seed={seed}"]
    (trial,) = table1.plan(load_config(["experiment=table1", *keys]))
    solves = []
    svd_times = []
    for _ in range(ROUNDS):
        svd_times.append(time_dense_svd(2000))
        solves += [run_trial(trial)["row"] for _ in range(SOLVES_PER_ROUND)]
    assert solves[0]["re"] < 1e-3, "the solve failed, so its time says nothing"

    iterations = solves[0]["iterations"]
    ours = median(solve["seconds"] for solve in solves)
    dense = iterations * median(svd_times)
    measure = f"asvt on 2000/50/0.3, against {iterations} SVDs of 2000×2000"
    return format_row(measure, ours, dense, f"{dense / ours:.0f} times faster")


def time_table1_command(seed: int) -> dict:
    """Time the whole command: start-up, making the problems, scoring and drawing count too."""
    keys = ["experiment=table1", "solvers=[asvt,svt]", "trials=1", f"seed={seed}"]
    command_times = []
    svd_times = []
    for _ in range(ROUNDS):
        svd_times.append(time_dense_svd(3000))
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "asvt_bench", *keys, f"out={out}"]
            run_command = partial(subprocess.run, command, check=True, capture_output=True)
            command_times.append(measure_seconds(run_command))
    ours = median(command_times)
    dense = median(svd_times)
    measure = "the Table 1 command, asvt and svt, against one SVD of 3000×3000"
    return format_row(measure, ours, dense, f"{ours / dense:.1f} SVDs")


def time_phase_transition(seed: int, trials: int) -> dict:
    """Time the phase transition with our partial SVD, and with a dense one."""
    ours = time_phase_grid(seed, trials, svd="partial")
    dense = time_phase_grid(seed, trials, svd="dense")
    measure = f"the phase transition at {trials} trials a cell, against a dense SVD an iteration"
    return format_row(measure, ours, dense, f"1/{dense / ours:.1f}")


def time_phase_grid(seed: int, trials: int, *, svd: str) -> float:
    """Time every cell of the experiment's grid, through the joblib workers that it uses."""
    keys = [f"trials={trials}", f"seed={seed}", f"solver.asvt.svd={svd}"]
    planned = phase_transition.plan(load_config(["experiment=phase_transition", *keys]))
    all_cores = Workers(-1)
    list(run_trials(planned[-WARM_UP_TRIALS:], all_cores))  # starts the workers
    return measure_seconds(lambda: list(run_trials(planned, all_cores)))


def measure_multiply_rate() -> float:
    """Measure BLAS's best single-precision rate in FLOP/s, on its own threads or on ours."""
    n = 2000
    left, right = np.ones((2, n, n), np.float32)
    on_blas_threads = measure_seconds(partial(np.matmul, left, right), repeats=10)
    with solver_threads():
        on_our_threads = measure_seconds(partial(product, left, right), repeats=10)
    return 2 * n**3 / min(on_blas_threads, on_our_threads)


def measure_kernel_rates(n: int, width: int, ratio: float) -> dict:
    """Measure each kernel's rate on a block of `width` columns, as a share of BLAS's best.

    Only useful arithmetic counts: padding a block to eight columns earns nothing.
    """
    instance, _ = generate_square_problem(n, width, ratio, seed=0)
    A = instance.A
    assert isinstance(A, Sampling)
    rng = np.random.default_rng(0)
    block = rng.standard_normal((n, width), np.float32)
    sparse = SparseMatrix(A.pattern, rng.standard_normal(A.size, np.float32))
    kernels = {
        "sampled product": Kernel(partial(A.pattern.sample, block, block), A.size),
        "sparse × block": Kernel(partial(sparse.times, block), A.size),
        "transposed × block": Kernel(partial(sparse.transposed_times, block), A.size),
        "dense × block": Kernel(partial(product, sparse.to_dense(), block), n * n),
    }

    rate_before = measure_multiply_rate()  # before and after, since a shared machine's rate drifts
    with solver_threads():
        times = {name: measure_seconds(kernel.call, repeats=50) for name, kernel in kernels.items()}
    peak_rate = max(rate_before, measure_multiply_rate())

    row = {"size/width/ratio": f"{n}/{width}/{ratio:g}", "GFLOP/s": f"{peak_rate / 1e9:.0f}"}
    for name, seconds in times.items():
        operations = 2 * kernels[name].entries * width
        row[name] = f"{operations / seconds / peak_rate:.0%} ({seconds * 1e3:.2f} ms)"
    return row


def main() -> None:
    parser = create_parser("bench", __doc__)
    parser.add_argument("--phase-trials", type=int, default=2)
    args = parser.parse_args()

    kernel_rows = [measure_kernel_rates(n, width, ratio) for n, width, ratio in KERNEL_CASES]
    solve_rows = [
        time_one_solve(args.seed),
        time_table1_command(args.seed),
        time_phase_transition(args.seed, args.phase_trials),
    ]
    kernels_caption = (
        "Each kernel's arithmetic as a share of the machine's measured single-precision "
        "matrix-multiply rate (GFLOP/s), and its time."
    )
    section = Section(
        "Speed against dense SVDs",
        "Dense SVDs are LAPACK's gesdd in double precision. Both sides use all cores. The first "
        f"two lines are medians of {ROUNDS} alternating rounds.",
        [
            Table("dense", "The paper's methods.", pd.DataFrame(solve_rows)),
            time_hard_problems(args.seed),
            Table("kernels", kernels_caption, pd.DataFrame(kernel_rows)),
        ],
    )
    save_section(args.out, "bench", section)


if __name__ == "__main__":
    main()
