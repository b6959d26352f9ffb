"""The one rule for ASVT's constants. It looks at the sampling and at b, never at the rank."""

import math
from collections.abc import Callable

from asvt_bench.solvers.problem import Problem, Step

START = 0.7


def schedule(
    problem: Problem, a: float | None, b: float | None, step: Step | None, start: float | None
) -> tuple[Callable[[int], float], Callable[[int], float]]:
    """k -> tau_k = b exp(-a k) and k -> delta_k, with the rule filling in whatever is None.

    Thinly sampled rows and columns (evenness below 1) get a shorter step, since they diverge
    first, and a slower threshold, since they let the rank overshoot. b is set so that
    tau_2 = start * |Y_1|_2: k = 1 is the idle step from Y = 0.
    """
    evenness = problem.A.evenness
    delta = problem.steps(step, 1.05 + 0.45 * evenness / problem.A.gain)
    if a is None:
        a = min(max(0.085 * evenness**2, 0.015), 0.06)
    if b is None:
        second = (START if start is None else start) * delta(1) * problem.sigma1
        return lambda k: second * math.exp(min(-a * (k - 2), 30)), delta
    return lambda k: b / problem.unit * math.exp(-a * k), delta
