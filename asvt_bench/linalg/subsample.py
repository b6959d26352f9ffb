"""How much of large data a statistic needs."""

ENOUGH = 2500  # values that fix a median or a spread to a few percent
PLENTY = 100_000  # values that fix it to under half a percent, and show what is rare


def spaced(size: int, least: int) -> slice:
    """One to three times so many. The stride is odd, as an even one often skips columns."""
    return slice(None, None, max(size // least - 1, 1) | 1)
