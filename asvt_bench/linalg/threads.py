"""One thread pool for BLAS calls and compiled kernels alike.

BLAS threads spin between calls and starve any other pool, so a solve pins BLAS to one thread
and splits the work itself. No sum is ever split by the thread count, which makes results
bit-identical however many threads or workers there are.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from asvt_bench.machine import within_granted_cores

THREAD_VARIABLES = (  # those that joblib sets for its workers
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
THREADED_SYSTEMS = 20_000  # values in a stack of small systems, from which a second thread pays

_lock = threading.Lock()
_original_threads: list[int] = []  # each library's threads before the first of the running solves
_active_solves = 0
_budget = 1  # the threads that `in_parallel` may use


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="asvt")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _set_blas(counts: list[int]) -> None:
    """Give each BLAS library its number of threads."""
    # Not through `limit`, which ignores a restore from another thread than the one that began it.
    for library, count in zip(_blas().lib_controllers, counts, strict=True):
        library.set_num_threads(count)


def allowed_threads() -> int:
    """Count the threads that BLAS may use now. OMP_NUM_THREADS, joblib and threadpoolctl apply."""
    counts = [library.num_threads for library in _blas().lib_controllers]
    if not counts:
        counts = [_threads_in("OMP_NUM_THREADS") or os.cpu_count() or 1]
    return within_granted_cores(min(counts))


def _threads_in(variable: str) -> int | None:
    """Read a number of threads from the environment. OpenMP allows a list, whose first counts."""
    outermost = os.environ.get(variable, "").partition(",")[0].strip()
    return int(outermost) if outermost.isdecimal() else None


def thread_variables(threads: int) -> dict[str, str]:
    """Make the environment that holds a new process to so many threads, or to the user's fewer."""
    variables = {}
    for name in THREAD_VARIABLES:
        users_threads = _threads_in(name)
        variables[name] = str(min(users_threads, threads) if users_threads else threads)
    return variables


@contextmanager
def solver_threads() -> Iterator[None]:
    """Hand BLAS's threads to `in_parallel` for the duration. Blocks may nest or overlap."""
    global _active_solves, _budget
    with _lock:
        if _active_solves == 0:
            _budget = allowed_threads()
            _original_threads[:] = [library.num_threads for library in _blas().lib_controllers]
            _set_blas([1] * len(_original_threads))
        _active_solves += 1
    try:
        yield
    finally:
        with _lock:
            _active_solves -= 1
            if _active_solves == 0:
                _set_blas(_original_threads)
                _budget = 1


def thread_budget() -> int:
    """Return the number of threads of the solve that is running."""
    return _budget


@contextmanager
def blas_threads() -> Iterator[None]:
    """Give the threads back to BLAS, for one large LAPACK call."""
    if _budget == 1:
        yield
        return
    _set_blas([_budget] * len(_original_threads))
    try:
        yield
    finally:
        _set_blas([1] * len(_original_threads))


def in_parallel(
    work: Callable[[int, int], object],
    count: int,
    worthwhile: bool = True,
    costs: np.ndarray | None = None,
) -> None:
    """Call `work(start, stop)` on disjoint ranges that cover `range(count)`, a thread for each.

    Unless it is `worthwhile`, this thread does all. `costs[i]` is the cost of the first i items,
    and makes the ranges equal in cost.
    """
    threads = min(_budget, count) if worthwhile else 1
    if threads <= 1:
        work(0, count)
        return
    cuts = [count * part // threads for part in range(threads + 1)]
    if costs is not None:
        cuts[1:-1] = np.searchsorted(costs, costs[-1] * np.arange(1, threads) / threads).tolist()
    others = [_pool().submit(work, cuts[part], cuts[part + 1]) for part in range(1, threads)]
    work(0, cuts[1])
    for other in others:
        other.result()
