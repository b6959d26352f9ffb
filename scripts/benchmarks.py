"""What the benchmark scripts share: their arguments, timing, clones, and saving a result."""

import argparse
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from asvt_bench.harness.folder import locked_folder
from asvt_bench.impute.result import Result
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.report.section import SECTION_FILE, Section

REPOSITORY = Path(__file__).resolve().parents[1]
THIS_COMMIT = "this one"  # its label in a table, beside an earlier commit


def create_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """Create a parser with `--seed` and `--out`, which is outputs/NAME by default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("outputs", name))
    parser.add_argument("--seed", type=int, default=0)
    return parser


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


@contextmanager
def clone_at(commit: str) -> Iterator[Path]:
    """Make a temporary clone of this repository at a commit, and yield its folder."""
    with tempfile.TemporaryDirectory() as clone:
        subprocess.check_call(["git", "clone", "--quiet", REPOSITORY, clone])
        subprocess.check_call(["git", "checkout", "--quiet", commit], cwd=clone)
        yield Path(clone)


def run_make(clone: Path, target: str) -> str:
    """Make a target in a clone, without this benchmark's own ARGS, and return what it printed."""
    command = ["env", "-u", "MAKEFLAGS", "-u", "ARGS", "make", target]
    return subprocess.check_output(command, cwd=clone, text=True)


def generate_square_problem(n: int, rank: int, ratio: float, seed: int) -> tuple[Instance, Any]:
    """Generate a problem of Table 1's kind. Return it, and its observed entries as a CSR array."""
    spec = ProblemSpec(n, n, rank, round(ratio * n * n))
    instance = generate(spec, spec.seed(seed, 0))
    assert isinstance(instance.A, Sampling)
    positions = (instance.A.rows, instance.A.cols)
    return instance, scipy.sparse.csr_array((instance.b, positions), shape=(n, n))


def relative_error(result: Result, truth: LowRank) -> float:
    return float(LowRank(result.left, result.right).distance(truth) / truth.norm())


def save_section(out: Path, name: str, section: Section, **details: Any) -> None:
    """Print a benchmark's results, and write them to a folder that `asvt-bench report` takes in.

    `details` are added to the folder's provenance. Any `versions` among them join our own.
    """
    with locked_folder(out) as folder:
        folder.begin(None, experiment=name)
        versions = folder.provenance["versions"] | details.pop("versions", {})
        folder.write(section.files() | {SECTION_FILE: section.to_json()})
        folder.update(finished=True, versions=versions, **details)
    print(section.as_text())
