"""Helps tests to write a solver in Octave or R, and skips them where it cannot run.

A language is named by the suffix of its files, "m" or "R".
"""

import shutil
from pathlib import Path

import pytest
import yaml
from helpers import NO_FIGURES

EXAMPLE_NAMES = {"m": "in_octave", "R": "in_r"}
"""The solvers in examples/."""
TINY_RUN_KEYS = ("size=[12,9]", "rank=1", "out=run", NO_FIGURES)
ZEROS = {"m": "X = zeros(problem.shape);", "R": "matrix(0, problem$shape[1], problem$shape[2])"}
"""The body of a solver that returns the zero matrix."""


def needs_program(program):
    """Return a mark that skips a test unless the program is installed."""
    reason = f"{program} is not installed (Debian: octave, r-base-core)"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


def octave_case(*values, slow=False):
    """Make the parameters of a test in Octave: the suffix "m", and then `values`."""
    return pytest.param("m", *values, marks=_list_marks("octave-cli", slow))


def r_case(*values, slow=False):
    """Make the parameters of a test in R: the suffix "R", and then `values`."""
    return pytest.param("R", *values, marks=_list_marks("Rscript", slow))


def _list_marks(program, slow):
    if slow:
        return [needs_program(program), pytest.mark.slow]
    return [needs_program(program)]


in_both_languages = pytest.mark.parametrize("suffix", [octave_case(), r_case(slow=True)])
"""Runs a test in Octave, and with --thorough in R as well."""


def write_solver_files(suffix, body, folder=".", outputs="X", **keys):
    """Write a function `mine` with this body, and its mine.yaml. Return the YAML file's path.

    `outputs` are those of an Octave function, and `keys` go into the YAML file.
    """
    if suffix == "m":
        code = f"function {outputs} = mine(problem, options)\n{body}\nend\n"
    else:
        code = f"mine <- function(problem, options) {{\n{body}\n}}\n"
    Path(folder, f"mine.{suffix}").write_text(code)
    description = Path(folder, "mine.yaml")
    description.write_text(yaml.safe_dump({"file": f"mine.{suffix}"} | keys))
    return description
