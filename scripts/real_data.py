"""`asvt-bench experiment=real_data`, which also takes flags in place of keys."""

import argparse
import sys

from asvt_bench.cli import main

if __name__ == "__main__":
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--out")
    flags.add_argument("--seed")
    flags.add_argument("--only", nargs="+", help="data sets")
    flags.add_argument("--peer-python", help="ignored: the peers run in this environment")
    given, keys = flags.parse_known_args()
    named = {
        "out": given.out,
        "seed": given.seed,
        "data": given.only and f"[{','.join(given.only)}]",
    }
    sys.exit(main(["experiment=real_data", *(f"{k}={v}" for k, v in named.items() if v), *keys]))
