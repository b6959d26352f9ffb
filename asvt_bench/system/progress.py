"""Shows on standard error that long work is still going on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 2.0  # seconds before a bar appears: a shorter wait needs no display


@contextmanager
def show_progress_bar(title: str, is_wanted: bool) -> Iterator[Any]:
    """Show a tqdm bar during a block, and yield it. Yield None if it is not wanted.

    One step can be long, so a thread keeps the bar's clock running while nothing updates it.
    """
    if not is_wanted:
        yield None
        return
    from tqdm import tqdm

    finished = threading.Event()
    with tqdm(desc=title, unit=" steps", delay=DELAY, miniters=0, leave=False) as bar:

        def redraw_until_finished() -> None:
            while not finished.wait(timeout=DELAY / 2):
                bar.update(0)

        redrawing_thread = threading.Thread(target=redraw_until_finished, daemon=True)
        redrawing_thread.start()
        try:
            yield bar
        finally:
            finished.set()
            redrawing_thread.join()
