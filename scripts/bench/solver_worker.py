"""Times one solver on one input for solvers.py. It uses only public names, so any release runs it.

Its argument is a request in JSON, and it prints the seconds and the relative error in JSON.
"""

import json
import sys
import warnings
from functools import partial
from time import perf_counter

import numpy as np

import asvt_bench

MOST_RUNS = 5
ENOUGH_SECONDS = 1.0  # no further run begins once the runs have taken so long
WARM_UP_ITERATIONS = 60  # enough for most solvers to reach all their kernels


def main() -> None:
    request = json.loads(sys.argv[1])
    side, rank, count = request["side"], request["rank"], request["count"]
    rng = np.random.default_rng(request["seed"])
    truth = rng.standard_normal((side, rank)) @ rng.standard_normal((rank, side))
    if request["is_gaussian"]:
        A = rng.standard_normal((count, truth.size))
        solve = partial(asvt_bench.recover, A, A @ truth.ravel("F"), truth.shape)
    else:
        is_observed = rng.permutation(truth.size).reshape(truth.shape) < count
        solve = partial(asvt_bench.complete, np.where(is_observed, truth, np.nan))
    solve = partial(solve, request["solver"], **request["options"])

    warnings.simplefilter("ignore")
    solve(max_iter=WARM_UP_ITERATIONS)
    times: list[float] = []
    while len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS:
        start = perf_counter()
        result = solve()
        times.append(perf_counter() - start)
    error = np.linalg.norm(result.to_dense() - truth) / np.linalg.norm(truth)
    print(json.dumps({"seconds": min(times), "re": float(error)}))


if __name__ == "__main__":
    try:
        main()
    except asvt_bench.InputError as error:
        sys.exit(str(error))
