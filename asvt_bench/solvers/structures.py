"""What a declared structure demands of a problem: its shape, its measurements and its rank."""

from asvt_bench.errors import InputError
from asvt_bench.operators import Operator, Sampling


def highest_rank(shape: tuple[int, int], structure: str | None) -> int:
    """Return the highest possible rank. For a signal it is that of its squarest Hankel matrix."""
    if structure == "hankel":
        return (max(shape) + 1) // 2
    return min(shape)


def require_map_suits_structure(A: Operator, structure: str) -> None:
    """Refuse a map whose shape, or whose kind of measurement, does not go with the structure."""
    if structure == "hankel":
        if not isinstance(A, Sampling):
            raise InputError("the structure hankel is for complete(), with samples of a signal")
        require_one_signal(*A.shape)
        return
    if structure == "distances" and not isinstance(A, Sampling):
        raise InputError("the structure distances is for complete(), with some of them")
    require_square(*A.shape)


def require_one_signal(n1: int, n2: int) -> None:
    """Refuse a shape that is neither a single row nor a single column of several entries."""
    if (n1 > 1) == (n2 > 1):
        raise InputError(f"the structure hankel takes one signal, in one dimension, not {n1}x{n2}")


def require_square(n1: int, n2: int) -> None:
    if n1 != n2:
        raise InputError(f"this structure needs a square matrix, and the numbers make {n1}x{n2}")
