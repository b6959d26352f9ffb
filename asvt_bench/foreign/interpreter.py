"""One running interpreter, which calls one user's function again and again.

Requests and replies are files in a private folder, and two named pipes say when each is there.
So nothing that the function prints, reads or closes can disturb them.
"""

import codecs
import os
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.foreign import wire
from asvt_bench.foreign.languages import Language

START_SECONDS = 120  # MATLAB can take a minute
LOOK_SECONDS = 0.1  # between looks at whether it is still alive
TAIL = 300  # characters of its last output, for an error message
# Its input ends when this process does, even by kill -9. Detached, it outlives a killed tree.
_GUARD = 'exec 3<&0; { read _ <&3; kill -s KILL -- "-$0"; rm -rf "$1"; } &'


class InterpreterError(InputError):
    """The user's function raised an error, or its interpreter ended."""


class Interpreter:
    def __init__(self, language: Language, command: Sequence[str], file: Path) -> None:
        self._name, self._printed, self._cleanup = language.name, "", ExitStack()
        self._text = codecs.getincrementaldecoder("utf-8")("replace")
        self.is_open = True
        try:
            self._start(language, command, file)
            self._wait(START_SECONDS)
        except BaseException:
            self.close()
            raise

    def _start(self, language: Language, command: Sequence[str], file: Path) -> None:
        enter, later = self._cleanup.enter_context, self._cleanup.callback
        self._exchange = exchange = Path(tempfile.mkdtemp(prefix="asvt-bench-")).resolve()
        later(shutil.rmtree, exchange, ignore_errors=True)
        shutil.copy(Path(__file__).with_name(language.server), exchange)
        for name in ("asked", "answered"):
            os.mkfifo(exchange / name)
        # Open at both ends, so that neither side waits to open them.
        self._asked, self._answered = (
            enter(open(exchange / name, "r+b", buffering=0))  # noqa: SIM115
            for name in ("asked", "answered")
        )
        places = {"ASVT_BENCH_EXCHANGE": str(exchange), "ASVT_BENCH_FILE": file.name}
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        self._process = enter(
            subprocess.Popen(
                command,
                stdin=nowhere,
                stdout=pipe,
                stderr=subprocess.STDOUT,
                cwd=file.parent,
                env=os.environ | places | {"TMPDIR": str(exchange)},
                start_new_session=True,  # so that what it starts ends with it
            )
        )
        later(self._kill)
        guard = "/bin/sh", "-c", _GUARD, str(self._process.pid), str(exchange)
        enter(subprocess.Popen(guard, -1, None, pipe, nowhere, nowhere, start_new_session=True))
        self._selector = enter(selectors.DefaultSelector())
        for source in (self._answered, self._process.stdout):
            assert source is not None
            self._selector.register(source, selectors.EVENT_READ)

    def _kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.is_open = False
        self._cleanup.close()

    def _pass_on(self, source: selectors.SelectorKey) -> None:
        if not (data := os.read(source.fd, 1 << 16)):
            self._selector.unregister(source.fileobj)
        sys.stderr.write(text := self._text.decode(data))
        self._printed = (self._printed + text)[-TAIL:]

    def _wait(self, seconds: float) -> None:
        """Until it has answered."""
        deadline, is_answered = monotonic() + seconds, False
        while not is_answered:
            status, ready = self._process.poll(), self._selector.select(LOOK_SECONDS)
            for source, _ in ready:
                if source.fileobj is self._answered:
                    is_answered = bool(self._answered.read(1))
                else:
                    self._pass_on(source)
            said = f"; it last printed: {self._printed.strip()}" * bool(self._printed.strip())
            if status is not None and not ready:
                how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
                raise InterpreterError(f"{self._name} ended ({how}){said}")
            if not is_answered and monotonic() > deadline:
                raise TimeoutError(f"{self._name} passed its time_limit of {seconds:g} s{said}")

    def call(self, request: Any, seconds: float) -> tuple[float, list[np.ndarray]]:
        """The function's own time, and what it returned. Only its own error leaves this open."""
        try:
            self._printed = ""
            with (self._exchange / "request").open("wb") as file:
                file.writelines(wire.encoded(request))
            self._asked.write(b"?")
            self._wait(seconds)
            taken, answer = wire.decoded((self._exchange / "reply").read_bytes())
        except BaseException:
            self.close()
            raise
        if isinstance(answer, str):
            raise InterpreterError(f"{self._name}: {' '.join(answer.split())}")
        return taken, answer
