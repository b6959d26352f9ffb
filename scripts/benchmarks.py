"""What the benchmark scripts share: their arguments, a clock, and saving a result."""

import argparse
import subprocess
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
from asvt_bench.problems.synthetic import Instance, ProblemSpec, generate
from asvt_bench.report.section import SECTION_FILE, Section


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--out", type=Path, default=Path("outputs", name))
    made.add_argument("--seed", type=int, default=0)
    return made


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def fastest(call: Callable[[], Any], repeats: int) -> float:
    return min(timed(call)[0] for _ in range(repeats))


@contextmanager
def cloned(commit: str) -> Iterator[Path]:
    """A fresh clone of this repository, at that commit."""
    with tempfile.TemporaryDirectory() as clone:
        subprocess.check_call(
            ["git", "clone", "--quiet", Path(__file__).resolve().parents[1], clone]
        )
        subprocess.check_call(["git", "checkout", "--quiet", commit], cwd=clone)
        yield Path(clone)


def svd_seconds(n: int) -> float:
    """LAPACK's fastest driver, with vectors, in double precision, on all cores."""
    matrix = np.random.default_rng(0).standard_normal((n, n))
    return timed(lambda: scipy.linalg.svd(matrix, False, check_finite=False))[0]


def square_problem(n: int, rank: int, ratio: float, seed: int) -> tuple[Instance, Any]:
    """A Table 1 kind of problem, and its observed entries as a SciPy CSR matrix."""
    spec = ProblemSpec(n, n, rank, round(ratio * n * n))
    instance = generate(spec, spec.seed(seed, 0))
    assert isinstance(instance.A, Sampling)
    return instance, scipy.sparse.csr_array(
        (instance.b, (instance.A.rows, instance.A.cols)), (n, n)
    )


def relative_error(result: Result, truth: LowRank) -> float:
    return float(LowRank(result.left, result.right).distance(truth) / truth.norm())


def save(out: Path, name: str, section: Section, **details: Any) -> None:
    """Write a folder that `asvt-bench report` takes in beside the experiments'."""
    with locked_folder(out) as folder:
        folder.begin(None, experiment=name)
        versions = folder.provenance["versions"] | details.pop("versions", {})
        folder.write(section.files() | {SECTION_FILE: section.to_json()})
        folder.update(finished=True, versions=versions, **details)
    print(section.as_text())
