"""The one rule for ASVT's constants. It looks at the sampling and at b, never at the rank.

Thinly sampled rows and columns (an `A.evenness` below 1) get a shorter step, since they diverge
first, and a threshold that falls more slowly, since they let the rank overshoot:

    delta = 1.05 + 0.45 evenness / p
    a = 0.085 evenness^2, kept between 0.015 and 0.06
    b is such that tau_2 = 0.7 |Y_1|_2, since k = 1 is the idle step from Y = 0
"""

import math
from collections.abc import Callable

from asvt_bench.solvers.problem import Problem, Step

BASE_STEP = 1.05
EVEN_STEP = 0.45  # over p: what even sampling adds to the step
EVEN_DECAY = 0.085
MIN_DECAY = 0.015
MAX_DECAY = 0.06
DEFAULT_START = 0.7
MAX_EXPONENT = 30  # it keeps tau_1 finite, however large `a` is


def schedule(
    problem: Problem, a: float | None, b: float | None, step: Step | None, start: float | None
) -> tuple[Callable[[int], float], Callable[[int], float]]:
    """Return the thresholds k -> tau_k = b exp(-a k) and the steps k -> delta_k.

    The rule fills in whatever is None. `start` is tau_2 / |Y_1|_2, which is another way to set b.
    """
    evenness = problem.A.evenness
    delta = problem.step_sizes(step, default=BASE_STEP + EVEN_STEP * evenness / problem.A.gain)
    if a is None:
        a = min(max(EVEN_DECAY * evenness**2, MIN_DECAY), MAX_DECAY)
    if b is not None:
        return lambda k: b / problem.unit * math.exp(-a * k), delta
    if start is None:
        start = DEFAULT_START
    tau_2 = start * delta(1) * problem.sigma1
    return lambda k: tau_2 * math.exp(min(-a * (k - 2), MAX_EXPONENT)), delta
