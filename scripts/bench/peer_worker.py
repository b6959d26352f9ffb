"""Runs the peers in their own environment, on behalf of peers.py.

Each line of standard input is a request in JSON, and gets a line of JSON on standard output. Each
peer is a function of a problem, the rank and the iterations. It prepares its input, and then
times only its fit.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import lru_cache, partial
from importlib import metadata
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import cmfrec
import cvxpy
import fancyimpute
import numpy as np
import pymanopt
import scipy.sparse
from gemelli.optspace import OptSpace
from matrix_completion import svt_solve
from pyrpca import rpca_pcp_ialm
from scipy.sparse.linalg import eigsh, svds
from scipy.spatial.distance import cdist
from sklearn.manifold import smacof
from threadpoolctl import ThreadpoolController

PACKAGES = (
    "cmfrec",
    "cvxpy",
    "fancyimpute",
    "gemelli",
    "matrix-completion",
    "pymanopt",
    "pyrpca",
    "scikit-learn",
)
RSCRIPT = Path(sys.prefix, "r/bin/Rscript")
SOFT_IMPUTE_PROGRAM = """
suppressMessages(library(softImpute))
a <- commandArgs(TRUE)
n <- as.integer(a[2:3])
x <- matrix(readBin(a[1], "double", prod(n)), n[1])
x[is.nan(x)] <- NA
x <- as(x, "Incomplete")
fit <- function(x, k) softImpute(x, as.integer(a[4]), 0, a[6], thresh = 0, maxit = k)
invisible(suppressWarnings(fit(x, 1)))
start <- Sys.time()
f <- suppressWarnings(fit(x, as.integer(a[5])))
cat(as.numeric(Sys.time() - start, units = "secs"))
writeBin(as.vector(f$u %*% (f$d * t(f$v))), a[1])
"""

Fitted = tuple[float, np.ndarray]
"""The seconds of a fit, and its estimate."""


class Problem(NamedTuple):
    """What `Peers.set_problem` saved."""

    observed: Any
    truth: np.ndarray
    test_positions: np.ndarray

    def to_dense(self, missing: float = np.nan) -> np.ndarray:
        data = np.full(self.observed.shape, missing)
        data[self.observed.row, self.observed.col] = self.observed.data
        return data


@lru_cache(maxsize=1)
def load_problem(path: str) -> Problem:
    saved = np.load(path)
    positions = (saved["rows"], saved["cols"])
    observed = scipy.sparse.coo_matrix((saved["values"], positions), tuple(saved["shape"]))
    return Problem(observed, saved["truth"], saved["test_positions"])


def time_call(call: Callable[[], Any]) -> tuple[float, Any]:
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def run_svt(problem: Problem, rank: int, iterations: int, svd: str) -> Fitted:
    mask = np.isfinite(problem.to_dense()).astype(float)
    options = {"epsilon": 0, "max_iterations": iterations, "algorithm": svd}
    return time_call(partial(svt_solve, problem.to_dense(missing=0.0), mask, **options))


def run_r_soft_impute(problem: Problem, rank: int, iterations: int, type: str) -> Fitted:
    """Run R's softImpute at the rank with no penalty, which suits exact data best."""
    shape = problem.observed.shape
    with tempfile.NamedTemporaryFile() as file:
        problem.to_dense().ravel("F").tofile(file.name)
        arguments = [str(value) for value in (file.name, *shape, rank, iterations, type)]
        seconds = subprocess.check_output([RSCRIPT, "-e", SOFT_IMPUTE_PROGRAM, *arguments])
        return float(seconds), np.fromfile(file.name).reshape(shape, order="F")


def run_soft_impute(problem: Problem, rank: int, iterations: int, share: float) -> Fitted:
    """`share` is the penalty over the data's norm. The package takes 0 for its own default."""
    penalty = max(share, 1e-12) * np.linalg.norm(problem.observed.data)
    imputer = fancyimpute.SoftImpute(penalty, 0, iterations, max_rank=rank, verbose=False)
    return time_call(partial(imputer.fit_transform, problem.to_dense()))


def run_iterative_svd(problem: Problem, rank: int, iterations: int, grows: bool) -> Fitted:
    imputer = fancyimpute.IterativeSVD(rank, 0, iterations, grows, verbose=False)
    return time_call(partial(imputer.fit_transform, problem.to_dense()))


def run_cvxpy(problem: Problem, rank: int, iterations: int) -> Fitted:
    observed = problem.observed
    X = cvxpy.Variable(observed.shape)
    fits = X[observed.row, observed.col] == observed.data
    program = cvxpy.Problem(cvxpy.Minimize(cvxpy.normNuc(X)), [fits])
    try:
        program.solve("SCS", max_iters=iterations, eps=1e-9)
    except cvxpy.SolverError:  # as after very few iterations
        return 0.0, np.zeros(observed.shape)
    estimate = np.zeros(observed.shape) if X.value is None else X.value
    seconds: Any = program.solver_stats.solve_time  # without the time to state the program
    return seconds, estimate


def run_cmfrec(
    problem: Problem, rank: int, iterations: int, blas_threads: int | None = 1, **setting: Any
) -> Fitted:
    """Fit cmfrec in single precision. `blas_threads` are beside its own `nthreads`.

    Ratings, which have test positions, get its offsets and its clipped predictions.
    """
    observed = problem.observed.astype(np.float32)
    is_ratings = len(problem.test_positions) > 0
    if not is_ratings:
        plain = {"user_bias": False, "item_bias": False, "center": False, "finalize_chol": False}
        setting = plain | {"lambda_": 1e-6} | setting
    setting = {"nthreads": -1} | setting
    model = cmfrec.CMF(
        k=rank, niter=iterations, use_float=True, precompute_for_predictions=False, **setting
    )
    # In each sweep it has threadpoolctl search the loaded libraries six times, which on a small
    # matrix is most of its time. It is spared that.
    controller = ThreadpoolController()
    searching_once = patch.multiple(
        "threadpoolctl", threadpool_limits=controller.limit, threadpool_info=controller.info
    )
    with searching_once, controller.limit(limits=blas_threads, user_api="blas"):
        seconds, _ = time_call(partial(model.fit, observed))
    if is_ratings:
        predictions = model.predict(*problem.test_positions)
        return seconds, np.clip(predictions, observed.data.min(), observed.data.max())
    return seconds, model.A_.astype(float) @ model.B_.T


def run_pymanopt(problem: Problem, rank: int, iterations: int, sparse: bool) -> Fitted:
    """Run Riemannian conjugate gradients from the spectral start, on sparse or dense residuals."""
    observed = problem.observed.tocsr()
    rows, cols = observed.nonzero()
    known = problem.to_dense(missing=0.0)
    mask = np.isfinite(problem.to_dense())
    ratio = mask.mean()
    manifold = pymanopt.manifolds.FixedRankEmbedded(*observed.shape, rank)

    def compute_residual(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> Any:
        if not sparse:
            return mask * ((u * s) @ vt - known)
        values = np.einsum("ij,ij->i", (u * s)[rows], vt.T[cols]) - observed.data
        return scipy.sparse.csr_array((values, observed.indices, observed.indptr), observed.shape)

    @pymanopt.function.numpy(manifold)
    def cost(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> float:
        residual = compute_residual(u, s, vt)
        values = residual.data if sparse else residual
        return float(np.vdot(values, values)) / (2 * ratio)

    @pymanopt.function.numpy(manifold)
    def gradient(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> Any:
        return manifold.projection((u, s, vt), compute_residual(u, s, vt) / ratio)

    def fit() -> Any:
        optimiser = pymanopt.optimizers.ConjugateGradient(max_iterations=iterations, verbosity=0)
        task = pymanopt.Problem(manifold, cost, riemannian_gradient=gradient)
        return optimiser.run(task, initial_point=svds(observed / ratio, rank)).point

    seconds, (u, s, vt) = time_call(fit)
    return seconds, (u * s) @ vt


def run_optspace(problem: Problem, rank: int, iterations: int) -> Fitted:
    solver = OptSpace(rank, iterations, tol=0)
    seconds, (U, S, V) = time_call(partial(solver.solve, problem.to_dense()))
    return seconds, U @ S @ V.T


def run_pyrpca(problem: Problem, rank: int, iterations: int, rho: float) -> Fitted:
    data = problem.to_dense()
    options = {"max_iter": iterations, "rho": rho, "verbose": False}
    seconds, (L, _) = time_call(partial(rpca_pcp_ialm, data, max(data.shape) ** -0.5, **options))
    return seconds, L


def run_smacof(problem: Problem, rank: int, iterations: int) -> Fitted:
    """Run scikit-learn's SMACOF from classical scaling. It takes no missing distance."""
    distances = problem.to_dense(missing=0.0)

    def fit() -> np.ndarray:
        squares = distances**2
        gram = (squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()) / 2
        values, vectors = eigsh(gram, rank, which="LA")
        start = vectors * np.sqrt(values)
        return smacof(distances, init=start, n_init=1, max_iter=iterations, eps=0)[0]

    seconds, points = time_call(fit)
    return seconds, cdist(points, points)


PEERS: dict[str, Callable[..., Fitted]] = {
    "matrix-completion": run_svt,
    "softImpute": run_r_soft_impute,
    "fancyimpute.SoftImpute": run_soft_impute,
    "fancyimpute.IterativeSVD": run_iterative_svd,
    "cvxpy": run_cvxpy,
    "cmfrec": run_cmfrec,
    "pymanopt": run_pymanopt,
    "gemelli": run_optspace,
    "pyrpca": run_pyrpca,
    "scikit-learn": run_smacof,
}


def read_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in PACKAGES}
    if RSCRIPT.exists():
        program = 'cat(format(packageVersion("softImpute")))'
        versions["softImpute"] = subprocess.check_output([RSCRIPT, "-e", program], text=True)
    return versions


def answer_request(request: dict[str, Any]) -> dict[str, Any]:
    """Run and score the peer that a request names. An empty request gets the peers' versions."""
    if not request:
        return read_versions()
    problem = load_problem(request["problem"])
    run_peer = PEERS[request["peer"]]
    seconds, estimate = run_peer(
        problem, request["rank"], request["iterations"], **request["setting"]
    )
    rmse = float(np.sqrt(np.mean((estimate - problem.truth) ** 2)))
    if not np.isfinite(rmse):
        rmse = np.inf
    return {"seconds": seconds, "rmse": rmse, "re": rmse / np.sqrt(np.mean(problem.truth**2))}


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):  # what a peer prints must not pass for an answer
            answer = answer_request(json.loads(line))
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
