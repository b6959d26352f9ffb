"""`asvt-bench complete`: fills a user's file."""

import argparse
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import yaml

from asvt_bench import files
from asvt_bench.atomic import write_atomically
from asvt_bench.cli import summary
from asvt_bench.cli.own_solver import solver_spec
from asvt_bench.cli.reading import file_parser, read_file
from asvt_bench.errors import InputError, number
from asvt_bench.files.wanted import Wanted
from asvt_bench.files.writing import SIDES
from asvt_bench.observations import observe
from asvt_bench.result import Result
from asvt_bench.solvers.custom import SolverOutputError
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.registry import Role
from asvt_bench.solving import AUTO
from asvt_bench.with_categories import solve_table


def _check_output(out: Path, source: Path, force: bool) -> None:
    if out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"{out} is the input, which is never overwritten: choose another output")
    if out.is_dir() or not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        cause = "it is a folder" if out.is_dir() else "its folder is missing or read-only"
        raise InputError(f"cannot write {out}: {cause}")
    if out.exists() and not force:
        raise InputError(f"{out} exists: give --force to replace it")


def _option(word: str) -> tuple[str, Any]:
    key, equals, text = word.partition("=")
    try:
        value = yaml.safe_load(text)
        # YAML reads 1e-4 as text.
        is_float = isinstance(value, str) and value.lstrip("+-.")[:1].isdigit()
        if equals:
            return key, float(value) if is_float else value
    except (ValueError, yaml.YAMLError):
        pass
    raise InputError(f"cannot read --set {word}: write it as in --set max_iter=200")


def _bounds(words: str) -> Any:
    if words.lower() in (AUTO, "none"):
        return AUTO if words.lower() == AUTO else None
    try:
        lower, upper = (float(word) if word.strip() else None for word in words.split(","))
    except ValueError:
        raise InputError(
            "--bounds takes auto, none, or LOWER,UPPER, of which one may be empty"
        ) from None
    return lower, upper


def _arguments(arguments: list[str]) -> argparse.Namespace:
    parser = file_parser("complete", "Fill the missing cells of a matrix. All else stays as it is.")
    add = parser.add_argument
    add("-o", "--out", type=Path, help="its ending sets the format (default: standard output)")
    add("-f", "--force", action="store_true", help="replace OUT if it exists")
    add("--at", type=Path, metavar="FILE", help="predict only the row,column pairs listed there")
    add("--intervals", action="store_true", help="write a lower and an upper bound for each fill")
    add("--level", type=float, help="the share of values that they should hold (default: 0.9)")
    add("--bounds", default=AUTO, metavar="LOWER,UPPER", help="clip the fill; or auto, or none")
    add("--keep-dialect", action="store_true", help="keep the encoding, delimiter and title too")
    add("--solver", default="asvt_auto", help="a name, or your own YAML file")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option of the solver")
    given = parser.parse_args(arguments)
    given.bounds, given.intervals = (
        _bounds(given.bounds),
        given.intervals or given.level is not None,
    )
    given.level = 0.9 if given.level is None else number("--level", given.level, most=0.999)
    return given


def _outputs(given: argparse.Namespace) -> tuple[str, list[Path]]:
    """The format, and the files to write. An array has no room for bounds, which get their own."""
    if given.out is None:
        return ".tsv" if ".tsv" in map(str.lower, given.file.suffixes[-2:]) else ".csv", []
    for source in filter(None, (given.file, given.at)):
        _check_output(given.out, source, given.force)
    suffix, paths = files.format_of(given.out), [given.out]
    if suffix not in files.TABLES and given.at:
        raise InputError(
            f"--at writes triplets: end the output in one of {', '.join(files.TABLES)}"
        )
    if suffix not in files.TABLES and given.intervals:
        stem, _, zipped = given.out.name.lower().rpartition(suffix)
        paths += [
            given.out.with_name(f"{given.out.name[: len(stem)]}_{side}{suffix}{zipped}")
            for side in SIDES
        ]
        for path in paths[1:]:
            _check_output(path, given.file, given.force)
    return suffix, paths


def _answers(
    result: Result, source: files.MatrixFile, wanted: Wanted, level: float | None
) -> list[np.ndarray]:
    """The estimates and any bounds. An observed cell is its own value."""
    known = (wanted.rows >= 0) & (wanted.cols >= 0)
    where = wanted.rows[known], wanted.cols[known]
    given, data = np.full(len(known), np.nan), source.data
    if scipy.sparse.issparse(data):
        places = scipy.sparse.csr_array(
            (np.arange(1, data.nnz + 1), data.indices, data.indptr), data.shape
        )[where]
        given[known] = np.where(places > 0, data.data[places - 1], np.nan)
    else:
        given[known] = data[where]
    columns = [given.copy() for _ in range(3 if level else 1)]
    estimates = result.predict(*where), *(result.interval(level, *where) if level else ())
    for column, values in zip(columns, estimates, strict=True):
        column[known] = np.where(np.isnan(given[known]), values, given[known])
    return columns


def _rendered(
    given: argparse.Namespace, source: files.MatrixFile, result: Result, suffix: str
) -> list[bytes]:
    bounds = result.interval(given.level) if given.intervals else ()
    if suffix in files.TABLES:
        return [
            files.render(source, result.fill(), suffix, given.keep_dialect, bounds, result._levels)
        ]
    seen = files.writing.with_nan(source.data)
    layers = result.fill(), *(np.where(np.isnan(seen), side, seen) for side in bounds)
    return [files.render(source, layer, suffix) for layer in layers]


def complete_command(arguments: list[str]) -> None:
    given = _arguments(arguments)
    suffix, paths = _outputs(given)
    spec = solver_spec(given.solver).with_options(**dict(map(_option, given.set)))
    solver = spec.load()
    solver.checked(spec.options, None)
    if given.intervals and solver.role is not Role.OURS:
        raise InputError("--intervals needs the default solver, which measures its own error")
    source = read_file(given, stays_sparse=given.at is not None)
    wanted = given.at and files.read_wanted(given.at, source)
    observed = observe(source.data, source.labels, source.categories)
    if source.looks_long and observed.A.size == math.prod(source.data.shape):
        raise InputError(
            f"as a grid, {given.file} has no missing cell. But {source.looks_long}; "
            "or --layout grid"
        )
    try:
        result = solve_table(
            solver, observed, spec.options, source.data, given.bounds, sys.stderr.isatty()
        )
    except SolverOutputError as error:
        raise InputError(str(error)) from None
    if result.status is Status.DIVERGED:
        raise InputError(f"{spec.name} diverged, so nothing was written: try the default solver")
    if wanted:
        answers = _answers(result, source, wanted, given.level if given.intervals else None)
        contents = [files.render_sheet(wanted.answered(*answers), suffix)]
        done = f"Predicted {np.isfinite(answers[0]).sum():,} of {len(wanted.pairs):,} pairs."
    else:
        contents, done = (
            _rendered(given, source, result, suffix),
            summary.filled(result, source, observed),
        )
    if not paths:
        sys.stdout.buffer.write(contents[0])
    for path, content in zip(paths, contents, strict=False):
        write_atomically(path, files.packed(content, path))
    print(
        done,
        *summary.of_fit(result, observed),
        *(f"Saved {p}" for p in paths),
        sep="\n",
        file=sys.stderr,
    )
