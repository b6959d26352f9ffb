"""Scaled gradient descent (Tong, Ma and Chi)."""

from itertools import count

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.scaled_asd import preconditioned
from asvt_bench.solvers.starts import start

STEP = 0.5  # the authors' own


def scaled_gd(
    problem: Problem, *, rank: int, step: Step = STEP, seed: int | None = None
) -> Iterates:
    """G = A*(b - A(L R.T)) / p;  L = L + step G R (R.T R)^-1;  R = R + step G.T L (L.T L)^-1.

    Both at once, from the leading triplets of A*(b) / p. p is the share of entries that is seen.
    """
    A, b = problem.A, problem.b
    (U, s, V), steps = start(A, b, rank, seed)
    L, R = (basis * np.sqrt(s / A.gain) for basis in (U, V))
    sizes = problem.steps(STEP if isinstance(step, str) else step, STEP)
    for k in count(1):
        residual = b - A(X := LowRank(L, R))
        yield problem.iterate(X, residual, steps)
        G, steps = A.lift(sizes(k) / (A.gain * A.scale**2) * residual), 1
        L, R = L + preconditioned(times(G, R), R), R + preconditioned(transposed_times(G, L), L)
