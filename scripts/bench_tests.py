"""`make test` in a fresh clone of this commit, against an earlier commit's."""

import re
from functools import partial

import pandas as pd
from benchmarks import THIS_COMMIT, clone_at, create_parser, run_make, save_section, time_call

from asvt_bench.report.section import Section, Table

FIRST_RELEASE = "c46bd3e"


def time_tests(commit: str) -> dict[str, float]:
    """Install and test a fresh clone at a commit. Return the tests passed and the seconds."""
    with clone_at(commit) as clone:
        install_seconds, _ = time_call(partial(run_make, clone, ".venv/.extra-dev"))
        test_seconds, printed = time_call(partial(run_make, clone, "test"))
    return {
        "tests passed": int(re.findall(r"(\d+) passed", printed)[-1]),
        "seconds, install": install_seconds,
        "seconds, test": test_seconds,
        "seconds, both": install_seconds + test_seconds,
    }


def main() -> None:
    parser = create_parser("tests", __doc__)
    parser.add_argument("--against", default=FIRST_RELEASE, help="the earlier commit")
    args = parser.parse_args()

    earlier = time_tests(args.against)
    current = time_tests("HEAD")
    with_install = current["seconds, both"] / earlier["seconds, both"]
    without_install = current["seconds, test"] / earlier["seconds, test"]
    caption = (
        f"With the install it takes {with_install:.2f} of the time, "
        f"and {without_install:.2f} without."
    )
    table = pd.DataFrame([earlier, current], index=[args.against, THIS_COMMIT])
    cells = table.map("{:.0f}".format).reset_index(names="commit")
    text = "One run each, in turn, in a fresh clone with no compiled kernels."
    section = Section("The tests' time", text, [Table("tests", caption, cells)])
    save_section(args.out, "tests", section)


if __name__ == "__main__":
    main()
