"""`complete --at` on a file of 10 million ratings: reading against pandas, and the whole memory."""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import noisy_problems
import pandas as pd
from benchmarks import fastest, met, parser, save, timed

from asvt_bench import files
from asvt_bench.report.section import Section, Table


def write(folder: Path, seed: int) -> None:
    problem = noisy_problems.ratings(10_000_000, seed)
    seen = problem.data.tocoo()
    columns = {"userId": seen.row, "movieId": seen.col, "rating": seen.data}
    pd.DataFrame(columns).assign(timestamp=10**9 + seen.row).to_csv(
        folder / "ratings.csv", index=False
    )
    pd.DataFrame({"userId": problem.rows, "movieId": problem.cols}).to_csv(
        folder / "wanted.csv", index=False
    )


def main() -> None:
    arguments = parser("files", __doc__)
    arguments.add_argument("--write", type=Path, help="only write the two files into this folder")
    given = arguments.parse_args()
    if given.write:
        write(given.write, given.seed)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # By another process, since a child's peak memory starts from its parent's.
        subprocess.run(
            [sys.executable, __file__, f"--write={folder}", f"--seed={given.seed}"], check=True
        )
        command = [
            sys.executable,
            "-m",
            "asvt_bench",
            "complete",
            "ratings.csv",
            "--at",
            "wanted.csv",
        ]
        whole, _ = timed(
            partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
            2**30 if sys.platform == "darwin" else 2**20
        )
        ours = fastest(
            partial(files.read, folder / "ratings.csv", files.Options(stays_sparse=True)), 2
        )
        theirs = fastest(partial(pd.read_csv, folder / "ratings.csv"), 2)
    line = {
        "our reading, seconds": f"{ours:.2f}",
        "pandas.read_csv": f"{theirs:.2f}",
        "ratio": f"{ours / theirs:.1f} (at most 3: {met(ours <= 3 * theirs)})",
        "the whole command, seconds": f"{whole:.0f}",
        "peak GiB": f"{peak:.2f} (at most 3: {met(peak <= 3)})",
    }
    text = "10 million ratings over 70,000×10,000 in four columns, and 200,000 pairs to predict."
    caption = (
        "Our reading includes building the sparse matrix. Memory is the most that writing the "
        "files or the command took."
    )
    save(
        given.out,
        "files",
        Section("A large file", text, [Table("files", caption, pd.DataFrame([line]))]),
    )


if __name__ == "__main__":
    main()
