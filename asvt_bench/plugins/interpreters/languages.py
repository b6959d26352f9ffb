"""The languages, and how the interpreter of each is started."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from asvt_bench.errors import InputError

# The only code that an interpreter is ever given. Paths reach it through the environment.
_SERVE_M = "addpath(getenv('ASVT_BENCH_EXCHANGE')); asvt_bench_serve"
_SERVE_R = "eval(parse(file.path(Sys.getenv('ASVT_BENCH_EXCHANGE'),'asvt_bench_serve.R')))"


@dataclass(frozen=True)
class Language:
    name: str
    server: str
    programs: tuple[str, ...]
    """Those that are looked for, if the user names none."""
    arguments: tuple[str, ...]
    code: tuple[str, ...]
    """Patterns for the suffixes of its helpers, compiled ones too."""


_M_CODE = (".m", ".p", ".oct", ".mex*")
OCTAVE = Language(
    "Octave",
    "asvt_bench_serve.m",
    ("octave-cli", "octave"),
    ("--quiet", "--no-history", "--no-window-system", "--eval", _SERVE_M),
    _M_CODE,
)
MATLAB = Language("MATLAB", OCTAVE.server, ("matlab",), ("-batch", _SERVE_M), _M_CODE)
R = Language("R", "asvt_bench_serve.R", ("Rscript",), ("-e", _SERVE_R), (".r", ".c", ".cpp", ".so"))
SUFFIXES = {".m": OCTAVE, ".r": R}


def language_of(file: str, interpreter: Sequence[str] = ()) -> Language:
    language = SUFFIXES[Path(file).suffix.lower()]
    is_matlab = any(Path(word).name.lower().startswith("matlab") for word in interpreter)
    return MATLAB if language is OCTAVE and is_matlab else language


def code_beside(file: Path) -> list[Path]:
    """The files of its language in its folder, and one folder further down."""
    patterns = language_of(file.name).code
    nearby = [*file.parent.glob("*"), *file.parent.glob("*/*")]
    return [path for path in nearby if any(fnmatch(path.suffix.lower(), p) for p in patterns)]


def command_for(file: str, interpreter: Sequence[str] = ()) -> tuple[str, ...]:
    """`interpreter` is a program and any arguments of its own."""
    language = language_of(file, interpreter)
    if os.name != "posix":
        raise InputError(f"{file}: solvers in {language.name} need Linux, macOS or WSL")
    wanted = interpreter[:1] or language.programs
    if not (program := next(filter(None, map(shutil.which, wanted)), None)):
        raise InputError(
            f"{file} needs {language.name}, and no program '{wanted[-1]}' was found: install it, "
            "or name yours with 'interpreter:' in the solver's YAML file"
        )
    # Rscript passes these to R by itself.
    quietly = ("--no-echo", "--no-restore") if Path(program).name == "R" else ()
    return (os.path.abspath(program), *interpreter[1:], *quietly, *language.arguments)
