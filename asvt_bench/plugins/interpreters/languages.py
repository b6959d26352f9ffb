"""Describes the languages other than Python that a solver may be in, and how each is started."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from asvt_bench.errors import InputError


@dataclass(frozen=True)
class Language:
    """What is needed to run solvers in one language."""

    name: str
    server_file: str
    """The file in this folder that receives requests and calls the user's function."""
    programs: tuple[str, ...]
    """The interpreters to look for, in this order, if the user names none."""
    arguments: tuple[str, ...]
    """The arguments that make the interpreter run the server."""
    code_suffixes: tuple[str, ...]
    """Patterns for the suffixes of the files that a solver may load, compiled ones too."""


# The only code that an interpreter is ever given. Paths reach it through the environment.
_START_M_SERVER = "addpath(getenv('ASVT_BENCH_EXCHANGE')); asvt_bench_serve"
_START_R_SERVER = "eval(parse(file.path(Sys.getenv('ASVT_BENCH_EXCHANGE'),'asvt_bench_serve.R')))"

OCTAVE = Language(
    name="Octave",
    server_file="asvt_bench_serve.m",
    programs=("octave-cli", "octave"),
    arguments=("--quiet", "--no-history", "--no-window-system", "--eval", _START_M_SERVER),
    code_suffixes=(".m", ".p", ".oct", ".mex*"),
)
MATLAB = Language(
    name="MATLAB",
    server_file=OCTAVE.server_file,
    programs=("matlab",),
    arguments=("-batch", _START_M_SERVER),
    code_suffixes=OCTAVE.code_suffixes,
)
R = Language(
    name="R",
    server_file="asvt_bench_serve.R",
    programs=("Rscript",),
    arguments=("-e", _START_R_SERVER),
    code_suffixes=(".r", ".c", ".cpp", ".so"),
)
LANGUAGE_BY_SUFFIX = {".m": OCTAVE, ".r": R}
"""The language of a solver's file, by its suffix in lower case."""


def identify_language(file: str, interpreter: Sequence[str] = ()) -> Language:
    """Tell a solver's language from its file. A .m file is Octave unless `interpreter` is MATLAB.

    `interpreter` is the program that the user names, with its arguments, or empty.
    """
    language = LANGUAGE_BY_SUFFIX[Path(file).suffix.lower()]
    names_matlab = any(Path(word).name.lower().startswith("matlab") for word in interpreter)
    if language is OCTAVE and names_matlab:
        return MATLAB
    return language


def list_nearby_code(file: Path) -> list[Path]:
    """List the code that a solver may load: its language's files in its folder, or one below."""
    patterns = identify_language(file.name).code_suffixes

    def is_code(path: Path) -> bool:
        return any(fnmatch(path.suffix.lower(), pattern) for pattern in patterns)

    nearby_paths = [*file.parent.glob("*"), *file.parent.glob("*/*")]
    return [path for path in nearby_paths if is_code(path)]


def build_server_command(file: str, interpreter: Sequence[str] = ()) -> tuple[str, ...]:
    """Build the command that starts the server for a solver's file, or raise InputError.

    `interpreter` is the program that the user names, with its arguments. If it is empty, the
    language's usual programs are looked for.
    """
    language = identify_language(file, interpreter)
    if os.name != "posix":
        raise InputError(f"{file}: solvers in {language.name} need Linux, macOS or WSL")
    candidates = (interpreter[0],) if interpreter else language.programs
    program = _find_first_program(candidates)
    if program is None:
        raise InputError(
            f"{file} needs {language.name}, and no program '{candidates[-1]}' was found: "
            "install it, or name yours with 'interpreter:' in the solver's YAML file"
        )
    command = [os.path.abspath(program), *interpreter[1:]]
    if Path(program).name == "R":
        command += ["--no-echo", "--no-restore"]  # Rscript passes these to R by itself
    return (*command, *language.arguments)


def _find_first_program(names: Sequence[str]) -> str | None:
    """Return the path of the first of these programs that is installed, or None."""
    for name in names:
        path = shutil.which(name)
        if path is not None:
            return path
    return None
