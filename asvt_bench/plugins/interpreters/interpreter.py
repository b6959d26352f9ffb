"""A running Octave, MATLAB or R, which calls one user's function again and again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asvt_bench.plugins.interpreters import wire
from asvt_bench.plugins.interpreters.languages import Language
from asvt_bench.system import clock
from asvt_bench.system.child import Child, ChildError

# Allowed beyond the time limit: for the messages, and so that a slightly late answer does not
# cost a new start.
GRACE_SECONDS = 1.0


class Interpreter(Child):
    """A child process that runs its language's server, in the folder of the user's `file`."""

    def __init__(self, language: Language, command: Sequence[str], file: Path) -> None:
        super().__init__(
            language.name,
            command,
            variables={"ASVT_BENCH_FILE": file.name, "ASVT_BENCH_FOLDER": str(file.parent)},
            working_folder=file.parent,
            files=[Path(__file__).with_name(language.server_file)],
        )

    def call(self, request: Any, time_limit: float, seconds_used: float = 0.0) -> wire.Reply:
        """Send a request to the server, and return its reply.

        `seconds_used` is how much of `time_limit` the solve has spent already. An error in the
        user's function raises ChildError and leaves the interpreter running. A crash, or a reply
        that does not come in time, closes it.
        """
        seconds_allowed = time_limit - seconds_used + GRACE_SECONDS
        if clock.is_counting_cpu_time():
            check_time = self.make_cpu_time_check(seconds_allowed, stated_limit=time_limit)
        else:
            check_time = self.make_wall_time_check(seconds_allowed, stated_limit=time_limit)
        reply = wire.decode_reply(self.ask(wire.encode_value(request), check_time))
        if reply.error is not None:
            error_on_one_line = " ".join(reply.error.split())
            raise ChildError(f"{self.name}: {error_on_one_line}")
        return reply
