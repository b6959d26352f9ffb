"""`asvt-bench complete`: reads a user's file, fills its missing cells, and writes it again."""

import argparse
import sys
from pathlib import Path

import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute import files
from asvt_bench.impute.commands import summary
from asvt_bench.impute.commands.complete_arguments import (
    choose_outputs,
    make_request,
    parse_arguments,
)
from asvt_bench.impute.commands.complete_output import render_filled, render_wanted
from asvt_bench.impute.commands.reading import read_file
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.request import ASVT_AUTO, Request
from asvt_bench.impute.fill.table import complete_table
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.plugins.estimates import SolverOutputError
from asvt_bench.solvers.problem import Status
from asvt_bench.system.atomic import write_atomically


def complete_command(arguments: list[str]) -> None:
    """Run the command. The data goes to a file or standard output, and words to standard error."""
    args = parse_arguments(arguments)
    suffix, paths = choose_outputs(args)
    solver_name, request = make_request(args)

    source = read_file(args, stays_sparse=args.at is not None)
    _refuse_unsuited_format(args, source, suffix)
    predicts_newcomers = _predicts_newcomers(args, source)
    wanted = None
    if args.at is not None:
        wanted = files.read_wanted(args.at, source, allow_new_labels=predicts_newcomers)
    _refuse_misread_long_table(args.file, source)

    table = source.typed.add_empty_row_and_column() if predicts_newcomers else source.typed
    fit = _complete_or_refuse(table, request, solver_name)

    if wanted is None:
        output = render_filled(args, source, fit, suffix)
    else:
        output = render_wanted(args, source, fit, wanted, suffix)
    _write(output.contents, paths)
    saved = [f"Saved {path}" for path in paths]
    print(output.report, *summary.describe_fit(fit, source), *saved, sep="\n", file=sys.stderr)


def _predicts_newcomers(args: argparse.Namespace, source: files.MatrixFile) -> bool:
    """Tell whether `--at` may ask for rows and columns that the file lacks, such as new users."""
    if args.at is None:
        return False
    return args.empty_lines == "levels" and scipy.sparse.issparse(source.data)


def _refuse_unsuited_format(
    args: argparse.Namespace, source: files.MatrixFile, suffix: str
) -> None:
    """Refuse an output that cannot hold the file's values, or that might garble its text."""
    holds_complex = args.at is None and suffix in files.COMPLEX_FORMATS
    if source.data.dtype.kind == "c" and not holds_complex:
        raise InputError(
            f"complex values need an output that ends in {', '.join(files.COMPLEX_FORMATS)}"
        )
    # Only text that is written in the code page that it was read in survives a wrong guess.
    dialect = None if source.table is None else source.table.sheet.dialect
    converts_text = suffix in (".xlsx", ".parquet")
    if converts_text and dialect is not None and dialect.is_guessed:
        raise InputError(
            f"a wrong guess of the code page would garble the labels in {suffix}: give "
            f"--encoding, such as {dialect.encoding}, or cp1252 for Western European"
        )


def _refuse_misread_long_table(path: Path, source: files.MatrixFile) -> None:
    """Refuse a grid with nothing to fill, if it looks like a list of rows, columns and values."""
    if source.long_table_advice and not any(
        column.missing.any() for column in source.typed.columns
    ):
        raise InputError(
            f"as a grid, {path} has no missing cell. "
            f"But {source.long_table_advice}; or --layout grid"
        )


def _complete_or_refuse(table: TypedTable, request: Request, solver_name: str) -> TableFit:
    """Complete the table. A solver that diverges, or returns nonsense, counts as bad input."""
    try:
        fit = complete_table(table, request)
    except SolverOutputError as error:
        raise InputError(str(error)) from None
    if fit.status is Status.DIVERGED:
        advice = "" if request.solver is ASVT_AUTO else ": try the default solver"
        raise InputError(f"{solver_name} diverged, so nothing was written{advice}")
    return fit


def _write(contents: list[bytes], paths: list[Path]) -> None:
    if not paths:
        sys.stdout.buffer.write(contents[0])
        return
    for path, content in zip(paths, contents, strict=True):
        write_atomically(path, files.compress_if_gzipped(content, path))
