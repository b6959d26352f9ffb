"""A process that answers one request after another, and that never outlives this one.

Requests and replies are files in a private folder, and two named pipes say when each is there.
So nothing that a user's code prints, reads or closes can disturb them.
"""

import codecs
import os
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

import psutil

from asvt_bench.errors import InputError, SetupError
from asvt_bench.system.clock import OutOfTime
from asvt_bench.system.processes import Meter, with_descendants

EXCHANGE = "ASVT_BENCH_EXCHANGE"  # the variable that names the folder
START_SECONDS = 120  # MATLAB can take a minute
LOOK_SECONDS = 0.1  # between looks at whether it is still alive
TAIL = 300  # characters of its last output, for an error message
# Its input ends when this process does, even by kill -9. Detached, it outlives a killed tree.
_GUARD = 'exec 3<&0; { read _ <&3; kill -s KILL -- "-$0"; rm -rf "$1"; } &'


class ChildError(InputError):
    """The process ended, or the user's function in it raised an error."""


class Child:
    """It says when it is ready, as if it had answered."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        variables: Mapping[str, str],
        folder: Path | None = None,
        files: Iterable[Path] = (),
    ) -> None:
        self.name, self._printed, self._cleanup = name, "", ExitStack()
        self._text = codecs.getincrementaldecoder("utf-8")("replace")
        self.is_open = True
        try:
            self._start(command, variables, folder, files)
            self._wait(self.within_wall_time(START_SECONDS, START_SECONDS))
        except BaseException as error:
            self.close()
            if isinstance(error, ChildError | OutOfTime | OSError):
                raise SetupError(f"{name} does not start: {error}") from None
            raise

    def _start(
        self,
        command: Sequence[str],
        variables: Mapping[str, str],
        folder: Path | None,
        files: Iterable[Path],
    ) -> None:
        enter, later = self._cleanup.enter_context, self._cleanup.callback
        self.exchange = exchange = Path(tempfile.mkdtemp(prefix="asvt-bench-")).resolve()
        later(shutil.rmtree, exchange, ignore_errors=True)
        for file in files:
            shutil.copy(file, exchange)
        for name in ("asked", "answered"):
            os.mkfifo(exchange / name)
        # Open at both ends, so that neither side waits to open them.
        self._asked, self._answered = (
            enter(open(exchange / name, "r+b", buffering=0))  # noqa: SIM115
            for name in ("asked", "answered")
        )
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        self._process = enter(
            subprocess.Popen(
                command,
                stdin=nowhere,
                stdout=pipe,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=os.environ | {EXCHANGE: str(exchange), "TMPDIR": str(exchange), **variables},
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

    def processes(self) -> list[psutil.Process]:
        """Itself, and then all that it has started."""
        return with_descendants(self._process.pid)

    def _last_words(self) -> str:
        printed = self._printed.strip()
        return f"; it last printed: {printed}" if printed else ""

    def _out_of_time(self, limit: float) -> OutOfTime:
        return OutOfTime(f"{self.name} passed its time_limit of {limit:g} s{self._last_words()}")

    def within_wall_time(self, seconds: float, limit: float) -> Callable[[], None]:
        """A check that raises after `seconds`, and names `limit`."""
        deadline = monotonic() + seconds

        def check() -> None:
            if monotonic() > deadline:
                raise self._out_of_time(limit)

        return check

    def within_cpu_time(self, seconds: float, limit: float) -> Callable[[], None]:
        """A check that raises once it has computed for `seconds`, or idled as long."""
        meter: Meter | None = None

        def check() -> None:
            nonlocal meter
            processes = self.processes()
            meter = meter or Meter(processes)  # not sooner: most answers come before any check
            meter.look(processes)
            if max(meter.cpu_seconds - meter.first_cpu_seconds, meter.idle_seconds) > seconds:
                raise self._out_of_time(limit)

        return check

    def _pass_on(self, source: selectors.SelectorKey) -> None:
        if not (data := os.read(source.fd, 1 << 16)):
            self._selector.unregister(source.fileobj)
        sys.stderr.write(text := self._text.decode(data))
        self._printed = (self._printed + text)[-TAIL:]

    def _wait(self, check: Callable[[], None]) -> None:
        is_answered, checked = False, monotonic()
        while not is_answered:
            status, ready = self._process.poll(), self._selector.select(LOOK_SECONDS)
            for source, _ in ready:
                if source.fileobj is self._answered:
                    is_answered = bool(self._answered.read(1))
                else:
                    self._pass_on(source)
            if status is not None and not ready:
                how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
                raise ChildError(f"{self.name} ended ({how}){self._last_words()}")
            if not is_answered and monotonic() - checked >= LOOK_SECONDS:
                check()
                checked = monotonic()

    def ask(self, request: Iterable[bytes], check: Callable[[], None]) -> bytes:
        """Its reply. `check` is called while it works, and ends the process by raising."""
        try:
            self._printed = ""
            for name in ("request", "reply"):  # ext4 writes a file to the disk if it is overwritten
                (self.exchange / name).unlink(missing_ok=True)
            with (self.exchange / "request").open("wb") as file:
                file.writelines(request)
            self._asked.write(b"?")
            self._wait(check)
            return (self.exchange / "reply").read_bytes()
        except BaseException:
            self.close()
            raise
