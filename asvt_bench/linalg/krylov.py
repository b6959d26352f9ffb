"""Conjugate gradients on real or complex arrays of any shape.

SciPy's needs flat vectors, and cannot stop on a test of the caller's own.
"""

from collections.abc import Callable, Iterator

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    apply: Map, target: np.ndarray, precondition: Map | None = None
) -> Iterator[tuple[np.ndarray, float]]:
    """Steps from zero towards apply(x) = target: x, and the share of the residual that is left.

    x is updated in place. The steps end only where rounding leaves nothing to gain.
    """
    x, residual = np.zeros_like(target), target.copy()
    direction = residual.copy() if precondition is None else precondition(residual)
    first = size = float(np.vdot(residual, direction).real)
    while size > first * float(np.finfo(target.dtype).eps) ** 2:
        image = apply(direction)
        if not (curvature := float(np.vdot(direction, image).real)) > 0:
            return
        x += size / curvature * direction
        image *= size / curvature
        residual -= image
        scaled = residual if precondition is None else precondition(residual)
        before, size = size, float(np.vdot(residual, scaled).real)
        direction *= size / before
        direction += scaled
        yield x, (max(size, 0) / first) ** 0.5


def solved(
    apply: Map, target: np.ndarray, tol: float, most: int, precondition: Map | None = None
) -> tuple[np.ndarray, int]:
    """The solution, to a relative residual of `tol` or in `most` steps, and the steps taken."""
    x, steps = np.zeros_like(target), 0
    for steps, (x, left) in enumerate(conjugate_gradients(apply, target, precondition), 1):  # noqa: B007
        if left <= tol or steps >= most:
            break
    return x, steps
