"""Parses the arguments of `asvt-bench complete`, and refuses bad ones before the file is read."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

import yaml

from asvt_bench.errors import InputError, number
from asvt_bench.impute import files
from asvt_bench.impute.commands.reading import make_file_parser
from asvt_bench.impute.files.changes import SIDES
from asvt_bench.impute.fill.request import AUTO, EMPTY_LINES, Request
from asvt_bench.plugins.descriptions import read_standalone_solver
from asvt_bench.solvers.options import STRUCTURES

DEFAULT_LEVEL = 0.9
HIGHEST_LEVEL = 0.999


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    """Parse the command line. `bounds` comes out as `complete` takes it, and `level` is set."""
    parser = make_file_parser(
        "complete", "Fill the missing cells of a matrix. All else stays as it is."
    )
    add = parser.add_argument
    add("-o", "--out", type=Path, help="its ending sets the format (default: standard output)")
    add("-f", "--force", action="store_true", help="replace OUT if it exists")
    add("--at", type=Path, metavar="FILE", help="predict only the row,column pairs listed there")
    add("--intervals", action="store_true", help="write a lower and an upper bound for each fill")
    add("--level", type=float, help="the share of values that they should hold (default: 0.9)")
    add("--bounds", default=AUTO, metavar="LOWER,UPPER", help="clip the fill; or auto, or none")
    add("--empty-lines", choices=EMPTY_LINES, default=AUTO, help="auto fills only empty periods")
    add("--round", action="store_true", help="give each fill its column's own precision")
    add("--keep-dialect", action="store_true", help="keep the encoding, delimiter and title too")
    add("--structure", choices=STRUCTURES, help="what the matrix is known to be")
    add("--solver", default="asvt_auto", help="a name, or your own YAML file")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option of the solver")
    args = parser.parse_args(arguments)
    args.bounds = _parse_bounds(args.bounds)
    if args.level is None:
        args.level = DEFAULT_LEVEL
    else:
        args.level = number("--level", args.level, most=HIGHEST_LEVEL)
        args.intervals = True
    return args


def make_request(args: argparse.Namespace) -> tuple[str, Request]:
    """Load the solver and check its options. Return its name as the user knows it, too."""
    spec = read_standalone_solver(args.solver)
    options = dict(_parse_option(text) for text in args.set)
    if args.structure:
        options["structure"] = args.structure
    spec = spec.with_options(**options)
    solver = spec.load()
    if args.structure and args.structure not in solver.structures:
        raise InputError(f"{spec.name} cannot use the structure {args.structure}: asvt_auto can")
    solver.check_options(spec.options, None)
    if args.intervals and not solver.is_automatic:
        raise InputError("--intervals needs the default solver, which measures its own error")
    request = Request(
        solver,
        spec.options,
        bounds=args.bounds,
        progress=sys.stderr.isatty(),
        empty_lines=args.empty_lines,
    )
    return spec.name, request


def choose_outputs(args: argparse.Namespace) -> tuple[str, list[Path]]:
    """Return the output's format, as its suffix, and the files to write: none for standard output.

    An array has no room for intervals, so their two ends get a file each.
    """
    if args.out is None:
        is_tsv = ".tsv" in [suffix.lower() for suffix in args.file.suffixes[-2:]]
        return (".tsv" if is_tsv else ".csv"), []
    _check_output(args.out, args.file, may_replace=args.force)
    if args.at is not None:
        _check_output(args.out, args.at, may_replace=args.force)

    suffix = files.find_format(args.out)
    paths = [args.out]
    if suffix in files.TABLE_FORMATS:
        return suffix, paths
    if args.at is not None:
        raise InputError(
            f"--at writes triplets: end the output in one of {', '.join(files.TABLE_FORMATS)}"
        )
    if args.intervals:
        lowercase_stem, _, compression = args.out.name.lower().rpartition(suffix)
        stem = args.out.name[: len(lowercase_stem)]
        for side in SIDES:
            path = args.out.with_name(f"{stem}_{side}{suffix}{compression}")
            _check_output(path, args.file, may_replace=args.force)
            paths.append(path)
    return suffix, paths


def _check_output(out: Path, input_file: Path, *, may_replace: bool) -> None:
    both_exist = out.exists() and input_file.exists()
    if both_exist and out.samefile(input_file):
        raise InputError(f"{out} is the input, which is never overwritten: choose another output")
    if out.is_dir():
        raise InputError(f"cannot write {out}: it is a folder")
    if not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(f"cannot write {out}: its folder is missing or read-only")
    if out.exists() and not may_replace:
        raise InputError(f"{out} exists: give --force to replace it")


def _parse_option(text: str) -> tuple[str, Any]:
    """Parse the KEY=VALUE of `--set`. The value is YAML."""
    unreadable = InputError(f"cannot read --set {text}: write it as in --set max_iter=200")
    key, equals, value_text = text.partition("=")
    if not equals:
        raise unreadable
    try:
        value = yaml.safe_load(value_text)
        if isinstance(value, str) and value.lstrip("+-.")[:1].isdigit():
            value = float(value)  # YAML reads 1e-4 as text
    except (ValueError, yaml.YAMLError):
        raise unreadable from None
    return key, value


def _parse_bounds(text: str) -> Any:
    if text.lower() == AUTO:
        return AUTO
    if text.lower() == "none":
        return None
    try:
        lower, upper = (float(word) if word.strip() else None for word in text.split(","))
    except ValueError:
        raise InputError(
            "--bounds takes auto, none, or LOWER,UPPER, of which one may be empty"
        ) from None
    return lower, upper
