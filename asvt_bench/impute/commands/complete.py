"""`asvt-bench complete`: fills a user's file."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import yaml

from asvt_bench.errors import InputError, number
from asvt_bench.impute import files
from asvt_bench.impute.commands import summary
from asvt_bench.impute.commands.reading import file_parser, read_file
from asvt_bench.impute.files.wanted import Wanted
from asvt_bench.impute.files.writing import SIDES
from asvt_bench.impute.fill.determinacy import confirm_completion
from asvt_bench.impute.fill.matrix import AUTO, OURS
from asvt_bench.impute.fill.table import EMPTY_LINES, solve_table
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.arrays import filled_like, with_nan
from asvt_bench.impute.tables.observations import observe
from asvt_bench.impute.tables.tally import tally
from asvt_bench.plugins.descriptions import lone_solver
from asvt_bench.plugins.python_solver import SolverOutputError
from asvt_bench.solvers.options import STRUCTURES
from asvt_bench.solvers.problem import Status
from asvt_bench.system.atomic import write_atomically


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
    add("--empty-lines", choices=EMPTY_LINES, default=AUTO, help="auto fills only empty periods")
    add("--round", action="store_true", help="give each fill its column's own precision")
    add("--keep-dialect", action="store_true", help="keep the encoding, delimiter and title too")
    add("--structure", choices=STRUCTURES, help="what the matrix is known to be")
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


def _finisher(given: argparse.Namespace, result: Result, suffix: str) -> Callable[..., np.ndarray]:
    """Takes estimates, and their columns unless they are the whole matrix, to what is written."""
    if not given.round and suffix not in (*files.TEXT, ".xlsx"):
        return lambda values, cols=None: values
    precision, errors = result._precision(), result.column_errors
    if given.round:
        return precision.rounded
    if errors is None:  # a fit is no better on the gaps than on the cells that it saw
        errors = result.residual * precision.typical
    return lambda values, cols=slice(None): precision.meaningful(values, errors, cols)


def _observed_at(data: Any, rows: np.ndarray, cols: np.ndarray) -> list[Any]:
    """With None for what is not observed."""
    if scipy.sparse.issparse(data):
        numbered = np.arange(1, data.nnz + 1), data.indices, data.indptr
        places = scipy.sparse.csr_array(numbered, data.shape)[rows, cols]
        values, seen = data.data[places - 1], places > 0
    else:
        values = data[rows, cols]
        seen = values == values
    values = values.astype(int) if values.dtype == bool else values
    return [v if is_seen else None for v, is_seen in zip(values.tolist(), seen, strict=True)]


def _answered(
    given: argparse.Namespace, source: files.MatrixFile, result: Result, wanted: Wanted, suffix: str
) -> tuple[list[bytes], str]:
    listed = (wanted.rows >= 0) & (wanted.cols >= 0)
    known = listed | (result.shape != source.data.shape)  # then its last lines are any new ones
    where, finish = (wanted.rows[known], wanted.cols[known]), _finisher(given, result, suffix)
    bounds = result.interval(given.level, *where) if given.intervals else ()
    columns, own = np.full((1 + len(bounds), len(known)), np.nan), np.full(len(known), None)
    layers = [finish(values, where[1]) for values in (result.predict(*where), *bounds)]
    columns[:, known] = [result._with_settled(x, *where, n > 0) for n, x in enumerate(layers)]
    own[listed] = (
        _observed_at(source.data, wanted.rows[listed], wanted.cols[listed]) if listed.any() else []
    )
    content = files.render_sheet(wanted.answered(*columns, given=own.tolist()), suffix)
    return [content], f"Predicted {np.isfinite(columns[0]).sum():,} of {len(known):,} pairs."


def _filled(
    given: argparse.Namespace, source: files.MatrixFile, result: Result, suffix: str
) -> tuple[list[bytes], str]:
    bounds = result.interval(given.level) if given.intervals else ()
    finished = map(_finisher(given, result, suffix), (result._matrix(), *bounds))
    cells = np.indices(result.shape, sparse=True)  # a mirror image keeps every digit
    layers = [result._with_settled(x, *cells, n > 0) for n, x in enumerate(finished)]
    levels = result._levels or {}
    if suffix in files.TABLES:
        content = files.render(source, layers[0], suffix, given.keep_dialect, layers[1:], levels)
        return [content], summary.filled(source, tally(source.typed, layers[0], levels))
    for layer in layers:
        layer[source.typed.strays()] = np.nan
    arrays = [filled_like(source.data, with_nan(source.data), layer) for layer in layers]
    done = summary.filled(source, tally(source.typed, with_nan(arrays[0]), None))
    return [files.render(source, array, suffix) for array in arrays], done


def _refuse_to_convert_a_guess(source: files.MatrixFile, suffix: str) -> None:
    """Only text that is written in the code page that it was read in survives a wrong guess."""
    dialect = source.table and source.table.sheet.dialect
    if dialect and dialect.is_guessed and suffix in (".xlsx", ".parquet"):
        raise InputError(
            f"a wrong guess of the code page would garble the labels in {suffix}: give "
            f"--encoding, such as {dialect.encoding}, or cp1252 for Western European"
        )


def complete_command(arguments: list[str]) -> None:
    given = _arguments(arguments)
    suffix, paths = _outputs(given)
    spec = lone_solver(given.solver).with_options(**dict(map(_option, given.set)))
    spec = spec.with_options(structure=given.structure) if given.structure else spec
    solver = spec.load()
    if given.structure and given.structure not in solver.structures:
        raise InputError(f"{spec.name} cannot use the structure {given.structure}: asvt_auto can")
    solver.checked(spec.options, None)
    if given.intervals and not solver.estimates_error:
        raise InputError("--intervals needs the default solver, which measures its own error")
    source = read_file(given, stays_sparse=given.at is not None)
    if source.data.dtype.kind == "c" and (given.at or suffix not in files.COMPLEX):
        raise InputError(f"complex values need an output that ends in {', '.join(files.COMPLEX)}")
    _refuse_to_convert_a_guess(source, suffix)
    admits = given.at and given.empty_lines == "levels" and scipy.sparse.issparse(source.data)
    wanted = given.at and files.read_wanted(given.at, source, bool(admits))
    table = source.typed.with_newcomers() if admits else source.typed
    observed = observe(table, warns=False)
    if source.looks_long and not any(column.gaps.any() for column in source.typed.columns):
        raise InputError(
            f"as a grid, {given.file} has no missing cell. But {source.looks_long}; "
            "or --layout grid"
        )
    try:
        result = solve_table(
            solver,
            observed,
            spec.options,
            table,
            given.bounds,
            sys.stderr.isatty(),
            given.empty_lines,
        )
    except SolverOutputError as error:
        raise InputError(str(error)) from None
    result = confirm_completion(result, solver, spec.options)
    if result.status is Status.DIVERGED:
        remedy = ": try the default solver" * (solver is not OURS)
        raise InputError(f"{spec.name} diverged, so nothing was written{remedy}")
    if wanted:
        contents, done = _answered(given, source, result, wanted, suffix)
    else:
        contents, done = _filled(given, source, result, suffix)
    if not paths:
        sys.stdout.buffer.write(contents[0])
    for path, content in zip(paths, contents, strict=False):
        write_atomically(path, files.packed(content, path))
    print(
        done,
        *summary.of_fit(result, result._observed or observed, source),
        *(f"Saved {p}" for p in paths),
        sep="\n",
        file=sys.stderr,
    )
