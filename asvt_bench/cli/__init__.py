"""The `asvt-bench` command: finds the subcommand, and turns how it ends into an exit status.

Results go to standard output, and everything else to standard error.
"""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from importlib import resources
from pkgutil import resolve_name

from asvt_bench import __version__
from asvt_bench.errors import InputError
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.system.interrupts import interruptible

# These are imported on demand, so that no command loads another's libraries.
_SUBCOMMANDS = {
    "complete": "asvt_bench.impute.commands.complete:complete_command",
    "compare": "asvt_bench.impute.commands.compare:compare_command",
    "redraw": "asvt_bench.cli.runs:redraw_command",
    "rerun": "asvt_bench.cli.runs:rerun_command",
    "report": "asvt_bench.cli.runs:report_command",
}
_EXPERIMENT_COMMAND = "asvt_bench.cli.runs:run_command"  # for words that name no subcommand

_EXIT_STOPPED = 1  # the machine stopped it: a full disk, too little memory, or a dead worker
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130  # what a shell reports for SIGINT
_EXIT_BROKEN_PIPE = 141  # what a shell reports for SIGPIPE
# Objects made between collections. At Python's 700, collecting is a fifth of a short command.
_COLLECTION_THRESHOLD = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's. Return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours, and most of its objects belong to libraries and stay to the end.
        gc.set_threshold(_COLLECTION_THRESHOLD)
        atexit.register(gc.freeze)
    words = list(arguments)
    if words and words[0] in _SUBCOMMANDS:
        advice = ""
    else:
        advice = " The same command resumes from the finished trials."
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # tables hold Greek letters

    with warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            with interruptible():
                start_edition()  # so that users' files are imported afresh
                command, command_words = _find_command(words)
                command(command_words)
            sys.stdout.flush()
        except InputError as error:
            _print_message(f"error: {error}")
            return _EXIT_BAD_INPUT
        except KeyboardInterrupt:
            _print_message(f"interrupted.{advice}")
            return _EXIT_INTERRUPTED
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough. What is still buffered goes nowhere.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _EXIT_BROKEN_PIPE
        except (OSError, MemoryError, BrokenExecutor) as error:
            cause = str(error).splitlines()[0] if str(error) else "out of memory"
            _print_message(f"stopped: {cause}.{advice}")
            return _EXIT_STOPPED
    return 0


def _find_command(words: list[str]) -> tuple[Callable[[list[str]], None], list[str]]:
    """Return the function that these words ask for, and the words to pass to it."""
    if words and words[0] in _SUBCOMMANDS:
        return resolve_name(_SUBCOMMANDS[words[0]]), words[1:]
    if "-h" in words or "--help" in words:
        return _print_help, words
    if "--version" in words:
        return _print_version, words
    return resolve_name(_EXPERIMENT_COMMAND), words


def _print_help(_: list[str]) -> None:
    print(resources.files(__name__).joinpath("help.txt").read_text("utf-8"), end="")


def _print_version(_: list[str]) -> None:
    print(__version__)


def _print_message(message: str) -> None:
    print(f"asvt-bench: {message}", file=sys.stderr)


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Show a warning as one line, without the file and source line that Python adds."""
    _print_message(f"warning: {message}")
