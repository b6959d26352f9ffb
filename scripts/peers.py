"""Hands problems to the peers, which live in an environment of their own."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

PEER_PYTHON = Path(".venv-peers/bin/python")


class Peers:
    def __init__(self, worker: "subprocess.Popen[str]", folder: Path) -> None:
        self._worker, self._folder, self._problems = worker, folder, 0

    def _ask(self, **request: Any) -> dict[str, Any]:
        assert self._worker.stdin
        assert self._worker.stdout
        print(json.dumps(request), file=self._worker.stdin, flush=True)
        if not (answer := self._worker.stdout.readline()):
            raise SystemExit("the peers' process ended: its error is above")
        return dict(json.loads(answer))

    @property
    def _path(self) -> Path:
        return self._folder / f"{self._problems}.npz"

    def versions(self) -> dict[str, str]:
        return self._ask()

    def pose(self, observed: Any, truth: np.ndarray, where: tuple[np.ndarray, ...] = ()) -> None:
        """`observed` is sparse. `truth` only scores: the whole matrix, or its values at `where`."""
        self._path.unlink(missing_ok=True)
        self._problems += 1
        coo = observed.tocoo()
        arrays = {"rows": coo.row, "cols": coo.col, "values": coo.data}
        np.savez(self._path, shape=coo.shape, truth=truth, where=where, **arrays)

    def solve(self, peer: str, **options: Any) -> dict[str, Any]:
        """The peer's seconds, rmse and re on the problem last posed."""
        return self._ask(peer=peer, options=options, data=str(self._path))


@contextmanager
def started(python: Path) -> Iterator[Peers]:
    if not python.exists():
        raise SystemExit(f"{python} is missing: the make target sets up the peers' environment")
    command = [str(python), str(Path(__file__).with_name("peer_worker.py"))]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as worker,
    ):
        yield Peers(worker, Path(folder))
