"""What the benchmark's parts share: their options, timing, other processes, and saving a result."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.linalg

from asvt_bench.harness.folder import locked_folder
from asvt_bench.report.section import SECTION_FILE, Section
from asvt_bench.report.tables import format_number

FOLDER = Path(__file__).resolve().parent
REPOSITORY = FOLDER.parents[1]
THIS_COMMIT = "this commit"  # its label, beside an earlier one


@dataclass(frozen=True)
class Options:
    """What the command line tells every part."""

    seed: int
    matching: str
    """Only the rows whose name has this text are measured."""
    peers: Path
    """The peers' own environment."""
    pythons: Mapping[str, Path]
    """The Python of this commit, and of any that it is compared with, by label."""


def time_call(call: Callable[[], Any]) -> tuple[float, Any]:
    """Call a function, and return the seconds that it took and its result."""
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def measure_seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    """Call a function `repeats` times, and return the seconds of the fastest call."""
    return min(time_call(call)[0] for _ in range(repeats))


def time_dense_svd(n: int) -> float:
    """Time an n x n SVD by LAPACK's fastest driver: with vectors, in doubles, on all cores."""
    matrix = np.random.default_rng(0).standard_normal((n, n))
    return measure_seconds(
        lambda: scipy.linalg.svd(matrix, full_matrices=False, check_finite=False)
    )


def measure_peak_gib(who: int = resource.RUSAGE_SELF) -> float:
    """Read this process's peak memory in GiB, or with RUSAGE_CHILDREN its largest child's."""
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(who).ru_maxrss * bytes_per_unit / 2**30


def call_in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a part's function in a process of its own, which then has its own peak memory.

    The arguments and the result must be plain values, as JSON holds them.
    """
    program = (
        f"import json, sys, warnings; warnings.simplefilter('ignore', UserWarning); "
        f"from {function.__module__} import {function.__name__} as function; "
        "print(json.dumps(function(*json.loads(sys.argv[1]))))"
    )
    command = [sys.executable, "-c", program, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, cwd=FOLDER))


@contextmanager
def list_pythons(earlier_commit: str | None) -> Iterator[dict[str, Path]]:
    """Yield our Python by its label, and that of a temporary clone at an earlier commit."""
    pythons = {THIS_COMMIT: Path(sys.executable)}
    with tempfile.TemporaryDirectory() as clone:
        if earlier_commit is not None:
            subprocess.check_call(["git", "clone", "--quiet", REPOSITORY, clone])
            subprocess.check_call(["git", "checkout", "--quiet", earlier_commit], cwd=clone)
            # The variables of the make that runs us are not meant for the clone's.
            subprocess.check_call(["env", "-u", "MAKEFLAGS", "make", "setup"], cwd=clone)
            pythons[earlier_commit] = Path(clone, ".venv/bin/python")
        yield pythons


def format_times(seconds_by_commit: Mapping[str, float]) -> dict[str, str]:
    """Make a row's cells of our seconds, and of our ratio to each other commit's."""
    ours = seconds_by_commit[THIS_COMMIT]
    cells = {"seconds": format_number(ours)}
    for commit, seconds in seconds_by_commit.items():
        if commit != THIS_COMMIT:
            cells[f"over {commit}"] = format_number(ours / seconds, ".2f")
    return cells


def save_section(out: Path, name: str, section: Section, seed: int) -> None:
    """Print a part's results, and write them to a folder that `asvt-bench report` takes in."""
    with locked_folder(out) as folder:
        folder.begin(None, experiment=name, seed=seed)
        folder.write(section.files() | {SECTION_FILE: section.to_json()})
        folder.update(finished=True)
    print(section.as_text(), flush=True)
