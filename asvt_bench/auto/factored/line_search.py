"""The step along a direction, on which the objective is a quartic."""

import numpy as np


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
