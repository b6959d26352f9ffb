"""Hands problems to the peers, such as cmfrec, which live in an environment of their own.

peer_worker.py runs there. A problem reaches it as a file, and a request as a line of JSON.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse


class Run(NamedTuple):
    """The time of a fit, and its absolute and relative error."""

    seconds: float
    rmse: float
    re: float


class Peers:
    """A connection to the worker that runs the peers. `folder` holds the current problem's file."""

    def __init__(self, worker: "subprocess.Popen[str]", folder: Path) -> None:
        self._worker = worker
        self._folder = folder
        self._n_problems = 0

    def read_versions(self) -> dict[str, str]:
        """Ask for the version of each peer."""
        return self._send_request({})

    def set_problem(
        self, observed: Any, truth: np.ndarray, test_positions: tuple[np.ndarray, ...] = ()
    ) -> None:
        """Save the problem that the peers solve from here on. `observed` may be sparse.

        `truth` serves only for scoring. It is the whole matrix, or its values at `test_positions`,
        which are an array of rows and one of columns.
        """
        self._problem_path.unlink(missing_ok=True)
        self._n_problems += 1
        entries = scipy.sparse.coo_array(observed)
        np.savez(
            self._problem_path,
            shape=entries.shape,
            rows=entries.row,
            cols=entries.col,
            values=entries.data,
            truth=truth,
            test_positions=test_positions,
        )

    def solve(self, peer: str, rank: int, iterations: int, **setting: Any) -> Run:
        """Run a peer on the current problem, for so many iterations."""
        request = {"peer": peer, "rank": rank, "iterations": iterations, "setting": setting}
        return Run(**self._send_request(request | {"problem": str(self._problem_path)}))

    @property
    def _problem_path(self) -> Path:
        """Name the current problem's file. Each has a new name, since the worker caches by path."""
        return self._folder / f"{self._n_problems}.npz"

    def _send_request(self, request: dict[str, Any]) -> dict[str, Any]:
        """Send a request to the worker, and wait for its answer."""
        assert self._worker.stdin
        assert self._worker.stdout
        print(json.dumps(request), file=self._worker.stdin, flush=True)
        answer = self._worker.stdout.readline()
        if not answer:
            raise SystemExit("the peers' process ended: its error is above")
        return dict(json.loads(answer))


@contextmanager
def start_peers(environment: Path) -> Iterator[Peers]:
    """Start the worker with the Python of the peers' environment, and yield the connection."""
    python = environment / "bin/python"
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
