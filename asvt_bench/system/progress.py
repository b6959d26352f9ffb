"""Shows long work on standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 2.0  # seconds: a shorter wait needs no display


@contextmanager
def ticking(title: str, wanted: bool) -> Iterator[Any]:
    """A bar whose clock runs even while nothing updates it: one step can be long."""
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=" steps", delay=DELAY, miniters=0, leave=False) as bar:

        def tick() -> None:
            while not done.wait(DELAY / 2):
                bar.update(0)

        done, clock = threading.Event(), threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            done.set()
            clock.join()
