"""Runs cmfrec and fancyimpute in their own environment: a JSON request a line, a JSON reply."""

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


@lru_cache(maxsize=1)
def stored(path: str) -> dict[str, np.ndarray]:
    return dict(np.load(path))


def estimate(peer: str, options: dict[str, Any], data: dict[str, Any]) -> tuple[float, np.ndarray]:
    """The seconds that fitting took, from the peer's preferred input, and its estimate."""
    where, shape = (data["rows"], data["cols"]), tuple(data["shape"])
    if peer != "cmfrec":
        gaps = np.full(shape, np.nan)
        gaps[where] = data["values"]
        start = perf_counter()
        filled = getattr(fancyimpute, peer)(verbose=False, **options).fit_transform(gaps)
        return perf_counter() - start, filled
    observed = scipy.sparse.coo_matrix((data["values"].astype(np.float32), where), shape)
    blas_threads = options.pop("blas_threads", 1)  # beside its OpenMP threads, on all cores
    model = cmfrec.CMF(use_float=True, nthreads=-1, precompute_for_predictions=False, **options)
    with threadpool_limits(blas_threads, user_api="blas"):
        start = perf_counter()
        model.fit(observed)
        seconds = perf_counter() - start
    if len(data["where"]):
        return seconds, np.clip(
            model.predict(*data["where"]), observed.data.min(), observed.data.max()
        )
    matrix = model.A_.astype(float) @ model.B_.T + model.glob_mean_
    if model.user_bias:
        matrix += model.user_bias_[:, None] + model.item_bias_
    return seconds, matrix


def reply(request: dict[str, Any]) -> dict[str, Any]:
    if "data" not in request:
        return {name: metadata.version(name) for name in ("cmfrec", "fancyimpute")}
    data = stored(request["data"])
    seconds, matrix = estimate(request["peer"], request["options"], data)
    truth = data["truth"]
    scored = ~np.isnan(truth)
    rmse = float(np.sqrt(np.mean((matrix - truth)[scored] ** 2)))
    rmse = rmse if np.isfinite(rmse) else np.inf
    return {"seconds": seconds, "rmse": rmse, "re": rmse / np.sqrt(np.mean(truth[scored] ** 2))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):
            answer = reply(json.loads(line))
        print(json.dumps(answer), flush=True)
