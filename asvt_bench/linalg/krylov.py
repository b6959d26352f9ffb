"""Conjugate gradients on real or complex arrays of any shape.

SciPy's needs flat vectors, and cannot stop on a test of the caller's own.
"""

from collections.abc import Callable, Iterator

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    apply: Map, target: np.ndarray, precondition: Map | None = None
) -> Iterator[tuple[np.ndarray, float]]:
    """Step from zero towards apply(x) = target, and yield x and the relative residual each time.

    x is updated in place. The steps end only where rounding leaves nothing to gain.
    """
    x = np.zeros_like(target)
    residual = target.copy()
    direction = residual.copy() if precondition is None else precondition(residual)
    squared_norm = float(np.vdot(residual, direction).real)
    first_squared_norm = squared_norm
    rounding_level = first_squared_norm * float(np.finfo(target.dtype).eps) ** 2

    while squared_norm > rounding_level:
        image = apply(direction)
        curvature = float(np.vdot(direction, image).real)
        if not curvature > 0:  # NaN too
            return
        step = squared_norm / curvature
        x += step * direction
        image *= step
        residual -= image

        preconditioned = residual if precondition is None else precondition(residual)
        previous_squared_norm = squared_norm
        squared_norm = float(np.vdot(residual, preconditioned).real)
        direction *= squared_norm / previous_squared_norm
        direction += preconditioned
        yield x, (max(squared_norm, 0) / first_squared_norm) ** 0.5


def solve_by_cg(
    apply: Map, target: np.ndarray, tol: float, most_steps: int, precondition: Map | None = None
) -> tuple[np.ndarray, int]:
    """Solve apply(x) = target to a relative residual of `tol`. Return x and the steps taken."""
    solution = np.zeros_like(target)
    steps = 0
    for x, relative_residual in conjugate_gradients(apply, target, precondition):
        solution = x
        steps += 1
        if relative_residual <= tol or steps >= most_steps:
            break
    return solution, steps
