"""Runs cmfrec and fancyimpute in their own environment, on behalf of peers.py.

Each line of standard input is a request in JSON, and gets a line of JSON on standard output.
"""

import json
import sys
import warnings
from contextlib import redirect_stdout
from functools import lru_cache
from importlib import metadata
from time import perf_counter
from typing import Any

import cmfrec
import fancyimpute
import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

Problem = dict[str, Any]  # the arrays that `Peers.set_problem` saved


@lru_cache(maxsize=1)
def load_problem(path: str) -> Problem:
    return dict(np.load(path))


def run_fancyimpute(
    solver: str, options: dict[str, Any], problem: Problem
) -> tuple[float, np.ndarray]:
    """Fill a dense matrix by a solver of fancyimpute. Return the seconds and the filled matrix."""
    data = np.full(tuple(problem["shape"]), np.nan)
    data[problem["rows"], problem["cols"]] = problem["values"]
    start = perf_counter()
    filled = getattr(fancyimpute, solver)(verbose=False, **options).fit_transform(data)
    return perf_counter() - start, filled


def run_cmfrec(options: dict[str, Any], problem: Problem) -> tuple[float, np.ndarray]:
    """Fit cmfrec to a sparse matrix, and return the seconds of the fit and its estimate.

    If the problem has test positions, the estimate is of those, clipped to the observed range.
    Otherwise it is the whole matrix.
    """
    values = problem["values"].astype(np.float32)
    positions = (problem["rows"], problem["cols"])
    observed = scipy.sparse.coo_matrix((values, positions), tuple(problem["shape"]))
    blas_threads = options.pop("blas_threads", 1)  # beside its OpenMP threads, on all cores
    model = cmfrec.CMF(use_float=True, nthreads=-1, precompute_for_predictions=False, **options)
    with threadpool_limits(blas_threads, user_api="blas"):
        start = perf_counter()
        model.fit(observed)
        seconds = perf_counter() - start

    if len(problem["test_positions"]) > 0:
        test_rows, test_cols = problem["test_positions"]
        predictions = model.predict(test_rows, test_cols)
        return seconds, np.clip(predictions, observed.data.min(), observed.data.max())
    matrix = model.A_.astype(float) @ model.B_.T + model.glob_mean_
    if model.user_bias:
        matrix += model.user_bias_[:, None] + model.item_bias_
    return seconds, matrix


def answer_request(request: dict[str, Any]) -> dict[str, Any]:
    """Run and score the peer that a request names. An empty request gets the peers' versions."""
    if not request:
        return {name: metadata.version(name) for name in ("cmfrec", "fancyimpute")}
    problem = load_problem(request["problem"])
    if request["peer"] == "cmfrec":
        seconds, estimate = run_cmfrec(request["options"], problem)
    else:
        seconds, estimate = run_fancyimpute(request["peer"], request["options"], problem)

    truth = problem["truth"]
    is_scored = ~np.isnan(truth)
    rmse = float(np.sqrt(np.mean((estimate - truth)[is_scored] ** 2)))
    if not np.isfinite(rmse):
        rmse = np.inf
    return {"seconds": seconds, "rmse": rmse, "re": rmse / np.sqrt(np.mean(truth[is_scored] ** 2))}


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):  # what a peer prints must not pass for an answer
            answer = answer_request(json.loads(line))
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
