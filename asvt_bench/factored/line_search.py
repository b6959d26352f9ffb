"""The step along a direction, on which the objective is a quartic."""

import numpy as np

from asvt_bench.linalg.sparse import Pattern
from asvt_bench.operators import Operator, Sampling

_LEAST_ENTRIES = 12_000
_SHARE = 1 / 12
_LEAST_LINES = 60


def sketch_of(A: Operator) -> Pattern | None:
    """A corner of the samples that is enough to estimate the curvature, if that saves time."""
    if not isinstance(A, Sampling) or A.size < 6 * _LEAST_ENTRIES:
        return None
    wanted = max(_SHARE * A.size, _LEAST_ENTRIES, _LEAST_LINES * A.size / min(A.shape))
    return A.pattern.leading(int(wanted)) if wanted < A.size / 3 else None


def curvatures(
    residual: np.ndarray, linear: np.ndarray, square: np.ndarray
) -> tuple[float, float, float]:
    """The t^2, t^3 and t^4 terms of |residual - t linear - t^2 square|^2 / 2."""
    second = float(linear @ linear) / 2 - float(residual @ square)
    return second, float(linear @ square), float(square @ square) / 2


def quartic_minimum(c1: float, c2: float, c3: float, c4: float) -> tuple[float, float]:
    """The first minimum of c1 t + c2 t^2 + c3 t^3 + c4 t^4 downhill of 0, and the fall to it."""
    if not np.isfinite(c1 + c2 + c3 + c4):
        raise FloatingPointError("the iterate overflowed")
    t = -c1 / (2 * c2) if c2 > 0 else -np.sign(c1)
    for _ in range(30):
        curvature = 2 * c2 + t * (6 * c3 + 12 * c4 * t)
        if curvature <= 0:
            t *= 2
            continue
        change = (c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))) / curvature
        t -= change
        if abs(change) <= 1e-4 * abs(t):
            break
    fall = -t * (c1 + t * (c2 + t * (c3 + t * c4)))
    return (float(t), float(fall)) if fall > 0 else (0.0, 0.0)
