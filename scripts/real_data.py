"""`asvt-bench experiment=real_data`, which also takes flags in place of keys."""

import argparse
import sys

from asvt_bench import cli


def main() -> int:
    """Translate the flags to keys, run the experiment, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out")
    parser.add_argument("--seed")
    parser.add_argument("--only", nargs="+", help="data sets")
    parser.add_argument("--peer-python", help="ignored: the peers run in this environment")
    args, other_keys = parser.parse_known_args()

    keys = ["experiment=real_data"]
    if args.out:
        keys.append(f"out={args.out}")
    if args.seed:
        keys.append(f"seed={args.seed}")
    if args.only:
        keys.append(f"data=[{','.join(args.only)}]")
    return cli.main(keys + other_keys)


if __name__ == "__main__":
    sys.exit(main())
