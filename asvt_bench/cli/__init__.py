"""The `asvt-bench` command. Results go to standard output, everything else to standard error."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module, resources

from asvt_bench import __version__
from asvt_bench.errors import InputError
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.system.interrupts import interruptible

# Imported on demand, so that no command loads another's libraries.
_COMMANDS = {
    "complete": ("asvt_bench.impute.commands.complete", "complete_command"),
    "compare": ("asvt_bench.impute.commands.compare", "compare_command"),
    "redraw": ("asvt_bench.cli.runs", "redraw_command"),
    "rerun": ("asvt_bench.cli.runs", "rerun_command"),
    "report": ("asvt_bench.cli.runs", "report_command"),
}
_RESUME = "The same command resumes from the finished trials."
_OBJECTS_A_COLLECTION = 100_000  # at Python's 700, collecting is a fifth of a short command


def _dispatch(arguments: list[str]) -> None:
    start_edition()
    if arguments and arguments[0] in _COMMANDS:
        module, command = _COMMANDS[arguments[0]]
        getattr(import_module(module), command)(arguments[1:])
    elif {"-h", "--help"} & set(arguments):
        print(resources.files(__name__).joinpath("help.txt").read_text("utf-8"), end="")
    elif "--version" in arguments:
        print(__version__)
    else:
        import_module("asvt_bench.cli.runs").run_command(arguments)


def _say(message: object) -> None:
    print(f"asvt-bench: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:  # the process is ours, and most of its objects are libraries that stay
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        atexit.register(gc.freeze)
    resume = "" if words and words[0] in _COMMANDS else f" {_RESUME}"
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # tables hold Greek letters
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            with interruptible():
                _dispatch(words)
            sys.stdout.flush()
        except InputError as error:
            _say(f"error: {error}")
            return 2
        except KeyboardInterrupt:
            _say(f"interrupted.{resume}")
            return 130
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (OSError, MemoryError, BrokenExecutor) as error:
            _say(
                f"stopped: {str(error).splitlines()[0] if str(error) else 'out of memory'}.{resume}"
            )
            return 1
    return 0
