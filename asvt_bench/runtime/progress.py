"""Shows a long solve on standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from asvt_bench.solvers.loop import Watcher
from asvt_bench.solvers.problem import Iterate, Problem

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


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Watcher | None]:
    def watch(iterate: Iterate, problem: Problem, seconds: float) -> bool:
        bar.set_postfix_str(iterate.model or f"residual {iterate.residual:.1e}", refresh=False)
        bar.update(iterate.steps)
        return False

    with ticking(title, wanted) as bar:
        yield watch if wanted else None
