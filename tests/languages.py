"""Writing a solver in Octave or R, and skipping where it cannot run."""

import shutil
from pathlib import Path

import pytest
import yaml
from helpers import UNDRAWN

EXAMPLES = {"m": "in_octave", "R": "in_r"}
SMALL = "size=[12,9]", "rank=1", "out=run", UNDRAWN
ZEROS = {"m": "X = zeros(problem.shape);", "R": "matrix(0, problem$shape[1], problem$shape[2])"}


def needs(program):
    reason = f"{program} is not installed (Debian: octave, r-base-core)"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


def m(*values):
    return pytest.param("m", *values, marks=needs("octave-cli"))


def r(*values):
    return pytest.param("R", *values, marks=needs("Rscript"))


both = pytest.mark.parametrize("suffix", [m(), r()])


def write(suffix, body, folder=".", outputs="X", **keys):
    head, end = {
        "m": (f"function {outputs} = mine(problem, options)", "end"),
        "R": ("mine <- function(problem, options) {", "}"),
    }[suffix]
    Path(folder, f"mine.{suffix}").write_text(f"{head}\n{body}\n{end}\n")
    (path := Path(folder, "mine.yaml")).write_text(
        yaml.safe_dump({"file": f"mine.{suffix}"} | keys)
    )
    return path
