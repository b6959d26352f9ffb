"""`make test` in a fresh clone of this commit, against an earlier commit's."""

import re
import subprocess
from functools import partial

import pandas as pd
from benchmarks import cloned, parser, save, timed

from asvt_bench.report.section import Section, Table

FIRST_RELEASE = "c46bd3e"


def measure(commit: str) -> dict[str, float]:
    with cloned(commit) as clone:
        run = partial(subprocess.check_output, cwd=clone, text=True)
        make = ["env", "-u", "MAKEFLAGS", "make"]  # without this benchmark's own ARGS
        installing, _ = timed(partial(run, [*make, ".venv/.extra-dev"]))
        testing, printed = timed(partial(run, [*make, "test"]))
    passed = int(re.findall(r"(\d+) passed", printed)[-1])
    seconds = {"install": installing, "test": testing, "both": installing + testing}
    return {"tests passed": passed} | {f"seconds, {name}": value for name, value in seconds.items()}


def main() -> None:
    arguments = parser("tests", __doc__)
    arguments.add_argument("--against", default=FIRST_RELEASE, help="the earlier commit")
    given = arguments.parse_args()
    commits = {given.against: given.against, "this one": "HEAD"}
    table = pd.DataFrame({name: measure(commit) for name, commit in commits.items()}).T
    shares = table.iloc[1] / table.iloc[0]
    whole, alone = shares["seconds, both"], shares["seconds, test"]
    caption = f"With the install it takes {whole:.2f} of the time, and {alone:.2f} without."
    cells = table.map("{:.0f}".format).reset_index(names="commit")
    text = "One run each, in turn, in a fresh clone with no compiled kernels."
    save(given.out, "tests", Section("The tests' time", text, [Table("tests", caption, cells)]))


if __name__ == "__main__":
    main()
