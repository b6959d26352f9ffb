"""One running interpreter, which calls one user's function again and again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asvt_bench.plugins.interpreters import wire
from asvt_bench.plugins.interpreters.languages import Language
from asvt_bench.system import clock
from asvt_bench.system.child import Child, ChildError

InterpreterError = ChildError
GRACE_SECONDS = 1.0  # for the messages, and so that a slightly late answer costs no new start


class Interpreter(Child):
    def __init__(self, language: Language, command: Sequence[str], file: Path) -> None:
        variables = {"ASVT_BENCH_FILE": file.name, "ASVT_BENCH_FOLDER": str(file.parent)}
        server = Path(__file__).with_name(language.server)
        super().__init__(language.name, command, variables, file.parent, [server])

    def call(self, request: Any, limit: float, used: float = 0.0) -> wire.Reply:
        """Only the function's own error leaves this open."""
        within = self.within_cpu_time if clock.counts_cpu_time() else self.within_wall_time
        check = within(limit - used + GRACE_SECONDS, limit)
        reply = wire.decoded(self.ask(wire.encoded(request), check))
        if reply.error is not None:
            raise InterpreterError(f"{self.name}: {' '.join(reply.error.split())}")
        return reply
