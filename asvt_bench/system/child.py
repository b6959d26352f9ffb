"""Runs a child process that answers one request after another, and never outlives this one.

The two processes share a private folder, which the child finds in the environment variable
ASVT_BENCH_EXCHANGE. One exchange goes like this:

1. The parent writes the file `request`, and sends a byte down the named pipe `asked`.
2. The child writes the file `reply`, and sends a byte down the named pipe `answered`.

A child that has just started sends a byte down `answered` too, to say that it is ready. The
standard streams play no part, so nothing that a user's code prints, reads or closes can disturb
the exchange. What the child prints is copied to our standard error.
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
from typing import BinaryIO

import psutil

from asvt_bench.errors import InputError, SetupError
from asvt_bench.system.clock import OutOfTime
from asvt_bench.system.processes import Meter, list_process_tree

EXCHANGE_VARIABLE = "ASVT_BENCH_EXCHANGE"  # the environment variable that names the shared folder
START_SECONDS = 120  # for the child to become ready: MATLAB can take a minute
POLL_SECONDS = 0.1  # between checks that the child is alive and within its limits
QUOTED_CHARACTERS = 300  # of the child's last output, in an error message
READ_BYTES = 1 << 16  # the most output that is copied at once

# A shell script that waits for its input to end, and then kills the process group $0 and removes
# the folder $1. Its input ends when this process does, even by kill -9. It waits in the
# background, detached from us, so that it survives if our whole tree of processes is killed.
_WATCHDOG_SCRIPT = 'exec 3<&0; { read _ <&3; kill -s KILL -- "-$0"; rm -rf "$1"; } &'

LimitCheck = Callable[[], None]
"""A function that is called repeatedly while the child works, and raises if it must not go on."""


class ChildError(InputError):
    """The child process ended, or the user's function in it raised an error."""


class Child:
    """A child process that answers requests. It is ready when the constructor returns.

    `name` is what messages call it, and `variables` are added to its environment. It runs in
    `working_folder`, or else in ours. `files` are copied into `exchange`, the shared folder.
    A child that does not become ready raises SetupError.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        variables: Mapping[str, str],
        working_folder: Path | None = None,
        files: Iterable[Path] = (),
    ) -> None:
        self.name = name
        self.is_open = True
        self._last_output = ""
        self._output_decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._cleanup = ExitStack()
        try:
            self._make_exchange_folder(files)
            self._start_process(command, variables, working_folder)
            self._start_watchdog()
            self._start_listening()
            self._wait_for_answer(self.make_wall_time_check(START_SECONDS, START_SECONDS))
        except BaseException as error:
            self.close()
            if isinstance(error, ChildError | OutOfTime | OSError):
                raise SetupError(f"{name} does not start: {error}") from None
            raise

    def ask(self, request: Iterable[bytes], check_limits: LimitCheck) -> bytes:
        """Send a request, given in pieces, and return the reply.

        Any exception kills the child, including one that `check_limits` raises while it works.
        """
        request_file = self.exchange / "request"
        reply_file = self.exchange / "reply"
        try:
            self._last_output = ""
            # Overwriting them would be slower: ext4 then writes a file through to the disk.
            request_file.unlink(missing_ok=True)
            reply_file.unlink(missing_ok=True)
            with request_file.open("wb") as file:
                file.writelines(request)
            self._asked_pipe.write(b"?")
            self._wait_for_answer(check_limits)
            return reply_file.read_bytes()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Kill the child and all that it has started, and remove the shared folder."""
        self.is_open = False
        self._cleanup.close()

    def list_processes(self) -> list[psutil.Process]:
        """List the child, and then all the processes that it has started."""
        return list_process_tree(self._process.pid)

    def make_wall_time_check(self, seconds: float, stated_limit: float) -> LimitCheck:
        """Make a check that raises OutOfTime after `seconds`. Its message cites `stated_limit`."""
        deadline = monotonic() + seconds

        def check_wall_time() -> None:
            if monotonic() > deadline:
                raise self._make_timeout_error(stated_limit)

        return check_wall_time

    def make_cpu_time_check(self, seconds: float, stated_limit: float) -> LimitCheck:
        """Make a check that raises OutOfTime once the child has computed, or idled, for `seconds`.

        Its message cites `stated_limit`.
        """
        meter: Meter | None = None

        def check_cpu_time() -> None:
            nonlocal meter
            processes = self.list_processes()
            if meter is None:  # it is not made sooner, since most answers come before any check
                meter = Meter(processes)
            meter.take_reading(processes)
            computed_seconds = meter.cpu_seconds - meter.initial_cpu_seconds
            if computed_seconds > seconds or meter.idle_seconds > seconds:
                raise self._make_timeout_error(stated_limit)

        return check_cpu_time

    def _make_exchange_folder(self, files: Iterable[Path]) -> None:
        """Make the shared folder, with the two pipes and copies of `files` in it."""
        self.exchange = Path(tempfile.mkdtemp(prefix="asvt-bench-")).resolve()
        self._cleanup.callback(shutil.rmtree, self.exchange, ignore_errors=True)
        for file in files:
            shutil.copy(file, self.exchange)
        self._asked_pipe = self._make_pipe("asked")
        self._answered_pipe = self._make_pipe("answered")

    def _make_pipe(self, name: str) -> BinaryIO:
        """Make a named pipe, and open both of its ends, so that neither side waits to open it."""
        path = self.exchange / name
        os.mkfifo(path)
        return self._cleanup.enter_context(path.open("r+b", buffering=0))

    def _start_process(
        self, command: Sequence[str], variables: Mapping[str, str], working_folder: Path | None
    ) -> None:
        folder_variables = {EXCHANGE_VARIABLE: str(self.exchange), "TMPDIR": str(self.exchange)}
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=working_folder,
            env={**os.environ, **folder_variables, **variables},
            start_new_session=True,  # so that what it starts can be killed with it
        )
        self._process = self._cleanup.enter_context(process)
        self._cleanup.callback(self._kill_process_group)

    def _start_watchdog(self) -> None:
        """Start the script that cleans up after the child if this process cannot."""
        watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG_SCRIPT, str(self._process.pid), str(self.exchange)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._cleanup.enter_context(watchdog)

    def _start_listening(self) -> None:
        """Set up the selector that tells when the child has answered or printed."""
        assert self._process.stdout is not None
        self._selector = self._cleanup.enter_context(selectors.DefaultSelector())
        self._selector.register(self._answered_pipe, selectors.EVENT_READ)
        self._selector.register(self._process.stdout, selectors.EVENT_READ)

    def _kill_process_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def _wait_for_answer(self, check_limits: LimitCheck) -> None:
        """Wait until the child answers, copying what it prints. Raise ChildError if it ends."""
        checked_at = monotonic()
        while True:
            # The status is read first, so that all that it wrote before it ended is seen below.
            exit_status = self._process.poll()
            readable = self._selector.select(timeout=POLL_SECONDS)
            has_answered = False
            for source, _ in readable:
                if source.fileobj is self._answered_pipe:
                    has_answered = bool(self._answered_pipe.read(1))
                else:
                    self._copy_output(source)
            if has_answered:
                return
            if exit_status is not None and not readable:
                raise self._make_exit_error(exit_status)
            if monotonic() - checked_at >= POLL_SECONDS:
                check_limits()
                checked_at = monotonic()

    def _copy_output(self, output: selectors.SelectorKey) -> None:
        """Copy what the child has printed to standard error, and keep its end for messages."""
        data = os.read(output.fd, READ_BYTES)
        if not data:  # the child has closed its output
            self._selector.unregister(output.fileobj)
        text = self._output_decoder.decode(data)
        sys.stderr.write(text)
        self._last_output = (self._last_output + text)[-QUOTED_CHARACTERS:]

    def _make_exit_error(self, exit_status: int) -> ChildError:
        was_signalled = exit_status < 0
        cause = signal.strsignal(-exit_status) if was_signalled else f"exit status {exit_status}"
        return ChildError(f"{self.name} ended ({cause}){self._quote_last_output()}")

    def _make_timeout_error(self, limit: float) -> OutOfTime:
        quotation = self._quote_last_output()
        return OutOfTime(f"{self.name} passed its time_limit of {limit:g} s{quotation}")

    def _quote_last_output(self) -> str:
        """Return a clause to end an error message with. It is empty if nothing was printed."""
        printed = self._last_output.strip()
        return f"; it last printed: {printed}" if printed else ""
