"""Time the solvers and the commands, and each method beside its fastest other implementation.

Each part is a module with a function `measure(options)`. Its tables go to a folder of its name.
"""

import argparse
import warnings
from pathlib import Path

import commands
import files
import fill
import methods
import noisy
import scale
import search
import solvers
import specialists
from measuring import Options, list_pythons, save_section

PARTS = {
    "methods": methods.measure,
    "solvers": solvers.measure,
    "commands": commands.measure,
    "files": files.measure,
    "search": search.measure,
    "specialists": specialists.measure,
    "fill": fill.measure,
    "noisy": noisy.measure,
    "scale": scale.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--matching",
        default="",
        metavar="TEXT",
        help="of the first three parts, only the rows whose solver or command has this text",
    )
    parser.add_argument(
        "--against", metavar="COMMIT", help="also time its solvers and commands, in a fresh clone"
    )
    parser.add_argument("--out", type=Path, default=Path("outputs"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peers", type=Path, default=Path(".venv-peers"), help="their environment")
    args = parser.parse_args()

    # We warn of rows and columns with few samples, and a peer of its early stop.
    warnings.simplefilter("ignore", UserWarning)
    with list_pythons(args.against) as pythons:
        options = Options(args.seed, args.matching, args.peers, pythons)
        for name in args.only:
            save_section(args.out / name, name, PARTS[name](options), seed=args.seed)


if __name__ == "__main__":
    main()
