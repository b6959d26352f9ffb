"""Shows a long solve on standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from asvt_bench.solvers.loop import Watcher
from asvt_bench.solvers.problem import Iterate, Problem

DELAY = 2.0  # seconds: a shorter wait needs no display


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Watcher | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=" steps", delay=DELAY, miniters=0, leave=False) as bar:

        def watch(iterate: Iterate, problem: Problem, seconds: float) -> bool:
            bar.set_postfix_str(iterate.model or f"residual {iterate.residual:.1e}", refresh=False)
            bar.update(iterate.steps)
            return False

        def tick() -> None:  # one step can be long, and the first compiles the kernels
            while not done.wait(DELAY / 2):
                bar.update(0)

        done, clock = threading.Event(), threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield watch
        finally:
            done.set()
            clock.join()
