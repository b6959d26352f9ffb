"""Small pieces of a descent step, which several methods share."""

import numpy as np

from asvt_bench.linalg.dense import inner, product


def safe_ratio(numerator: float, denominator: float) -> float:
    """Divide, with 1 in place of a denominator of zero."""
    if denominator == 0:
        return numerator
    return numerator / denominator


def shrink(values: np.ndarray, amount: float) -> np.ndarray:
    """Move each value towards zero by `amount`, and no further than zero."""
    return values - np.clip(values, -amount, amount)


def scale_gradient(gradient: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Return gradient (F.T F)^-1: one factor's gradient, preconditioned by the other factor F."""
    inverse = np.linalg.pinv(inner(F, F).astype(float), hermitian=True)
    return product(gradient, inverse.astype(gradient.dtype))
