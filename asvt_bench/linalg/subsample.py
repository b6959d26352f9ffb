"""Sample sizes for statistics of large data, and a way to take such a sample."""

ENOUGH = 2500  # values that fix a median or a spread to a few percent
PLENTY = 100_000  # values that fix it to under half a percent, and show what is rare


def spaced_slice(size: int, least: int) -> slice:
    """Make an evenly spaced slice of `size` items, with one to three times `least` of them."""
    stride = max(size // least - 1, 1)
    if stride % 2 == 0:  # an even one often skips whole columns
        stride += 1
    return slice(None, None, stride)
