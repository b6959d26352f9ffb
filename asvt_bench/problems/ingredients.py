"""Random numbers and measurement maps that several families are made from."""

import math

import numpy as np
from numpy.random import Generator
from scipy.sparse.linalg import LinearOperator

from asvt_bench.operators import General, Sampling


def standard_normal(shape: tuple[int, ...], rng: Generator, is_complex: bool) -> np.ndarray:
    """Draw real or complex Gaussian numbers of variance 1."""
    if not is_complex:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def sampling_from_mask(is_observed: np.ndarray) -> Sampling:
    """Make the map that observes the entries at which a matrix of truth values is True."""
    A, _ = Sampling.from_dense(np.where(is_observed, 0.0, np.nan))
    return A


def quadratic_map(vectors: np.ndarray) -> General:
    """Make the map that measures a X a* for each row a of `vectors`, without forming its matrix."""
    count, n = vectors.shape
    conjugates = vectors.conj()

    def measure(flat: np.ndarray) -> np.ndarray:
        X_transposed = flat.reshape(n, n)  # `flat` lists X column by column
        return np.einsum("ij,ij->i", conjugates @ X_transposed, vectors)

    def adjoint(values: np.ndarray) -> np.ndarray:
        return (vectors.T @ (conjugates * values.reshape(-1, 1))).ravel()

    return General(LinearOperator((count, n**2), measure, adjoint, dtype=vectors.dtype), (n, n))


def chance_of_being_near(radius: float) -> float:
    """Return the chance that two uniform points of the unit square are within `radius` <= 1."""
    return math.pi * radius**2 - 8 / 3 * radius**3 + radius**4 / 2
