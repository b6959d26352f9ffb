"""The paper's tables and figures, from Python: `python make_paper.py FOLDER [TRIALS]`."""

import sys
from pathlib import Path

import asvt_bench


def main(out: str = "paper", trials: str | None = None) -> None:
    keys = {"trials": int(trials)} if trials else {}
    for file in sorted(Path(__file__).parent.glob("experiment/*.yaml")):
        print(asvt_bench.run(file, out=Path(out, file.stem), **keys))


if __name__ == "__main__":
    main(*sys.argv[1:])
