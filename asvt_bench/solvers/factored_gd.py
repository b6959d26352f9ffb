"""Plain gradient descent on the two factors, from the spectral start.

It is the baseline of Tong, Ma and Chi (2021), "Accelerating Ill-Conditioned Low-Rank Matrix
Estimation via Scaled Gradient Descent". `scaled_gd.py` is the same with a preconditioner.
"""

from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets


def factored_gd(
    problem: Problem, *, rank: int, weight: float = 0.5, seed: int | None = None
) -> Iterates:
    """Move both factors of X = L R.T at once. With s1 the top singular value of the start:

        G = A*(b - A X) / p
        L = L + (weight / s1) G R
        R = R + (weight / s1) G.T L

    It starts from H_r(A*(b) / p), split evenly between L and R, or at random if given a `seed`.
    Its iterations grow with the condition number.
    """
    A = problem.A
    b = problem.b
    p = A.gain
    (U, s, V), steps = starting_triplets(A, b, rank, seed)
    s = s / p
    X = LowRank(U * s**0.5, V * s**0.5)
    step = weight / float(s[0])
    while True:
        residual = b - A(X)
        yield problem.iterate(X, residual, steps)
        step_times_G = A.fast_adjoint(step / p * residual)
        L = X.left + times(step_times_G, X.right)
        R = X.right + transposed_times(step_times_G, X.left)
        X = LowRank(L, R)
        steps = 1
