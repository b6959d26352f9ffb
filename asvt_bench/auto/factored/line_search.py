"""The exact line search for a fit X = L R.T.

When both factors move by t times a direction, X is quadratic in t, and so the squared residual is
a quartic.
"""

import numpy as np

_MOST_STEPS = 30  # of Newton's method
_STEP_TOL = 1e-4  # the relative change of t at which it stops


def curvatures(
    residual: np.ndarray, linear: np.ndarray, square: np.ndarray
) -> tuple[float, float, float]:
    """Compute the coefficients of t^2, t^3 and t^4 in |residual - t linear - t^2 square|^2 / 2."""
    c2 = float(linear @ linear) / 2 - float(residual @ square)
    c3 = float(linear @ square)
    c4 = float(square @ square) / 2
    return c2, c3, c4


def quartic_minimum(c1: float, c2: float, c3: float, c4: float) -> tuple[float, float]:
    """Find the first minimum of c1 t + c2 t^2 + c3 t^3 + c4 t^4 downhill of 0, by Newton's method.

    Return t and the fall to it, or two zeros if no fall is found.
    """
    if not np.isfinite(c1 + c2 + c3 + c4):
        raise FloatingPointError("the iterate overflowed")
    t = -c1 / (2 * c2) if c2 > 0 else -np.sign(c1)
    for _ in range(_MOST_STEPS):
        curvature = 2 * c2 + t * (6 * c3 + 12 * c4 * t)
        if curvature <= 0:  # Newton's step would lead to a maximum
            t *= 2
            continue
        slope = c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))
        change = slope / curvature
        t -= change
        if abs(change) <= _STEP_TOL * abs(t):
            break
    fall = -t * (c1 + t * (c2 + t * (c3 + t * c4)))
    if fall > 0:
        return float(t), float(fall)
    return 0.0, 0.0
