"""What `complete` and `compare` share: the options that settle a file's layout, and reading it."""

import argparse
import csv
import sys
from pathlib import Path

from asvt_bench.cli.arguments import Parser
from asvt_bench.errors import whole_number
from asvt_bench.impute import files
from asvt_bench.impute.files.limits import MAX_CELLS
from asvt_bench.impute.files.options import DELIMITERS

_LIMITS = (
    f"Formats: {', '.join(files.FORMATS)}; text may be gzipped. Limits: {MAX_CELLS:,} cells (with "
    "--at, a sparse file's entries), and 1 GiB unpacked."
)


def make_file_parser(command: str, description: str) -> Parser:
    """Make a command's parser, with its input file and the options for reading that."""
    parser = Parser(prog=f"asvt-bench {command}", description=description, epilog=_LIMITS)
    parser.add_argument("file", type=Path)
    group = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    add = group.add_argument
    add("--layout", choices=("grid", "triplets"), help="triplets are row,column,value")
    add(
        "--columns",
        type=_split_names,
        metavar="ROW,COLUMN,VALUE",
        help="of a long table: names, or positions from 1",
    )
    add(
        "--text",
        type=_split_names,
        default=(),
        metavar="COLUMNS",
        help="take these for text, not numbers",
    )
    add(
        "--numbers",
        type=_split_names,
        default=(),
        metavar="COLUMNS",
        help="take these for amounts, not codes",
    )
    add("--panel", type=_split_names, metavar="UNIT,PERIOD", help="of a long panel; or none")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add("--label-columns", type=int, metavar="N", help="how many leading columns are labels")
    add("--skip", type=int, default=0, metavar="N", help="rows above the table to pass over")
    add("--delimiter", help=f"{', '.join(DELIMITERS)}, or one character")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--missing", action="append", default=[], metavar="TEXT", help="also marks a missing cell")
    add("--name", help="the sheet, array or variable to read")
    return parser


def read_file(args: argparse.Namespace, stays_sparse: bool) -> files.MatrixFile:
    """Read the file as the options of `make_file_parser` say, and report its size and layout.

    With `stays_sparse`, a list of entries is not turned into a dense matrix.
    """
    if args.label_columns is not None:
        whole_number("--label-columns", args.label_columns, least=0)
    options = files.Options.from_words(
        layout=args.layout,
        header=None if args.header is None else args.header == "yes",
        label_columns=args.label_columns,
        skip=whole_number("--skip", args.skip, least=0),
        delimiter=args.delimiter,
        decimal=args.decimal,
        encoding=args.encoding,
        missing=tuple(args.missing),
        name=args.name,
        stays_sparse=stays_sparse,
        columns=args.columns,
        text=args.text,
        numbers=args.numbers,
        panel=args.panel,
        progress=sys.stderr.isatty(),
    )
    source = files.read(args.file, options)
    n_rows, n_cols = source.data.shape
    print(f"Read {n_rows} x {n_cols} from {args.file} ({source.description}).", file=sys.stderr)
    return source


def _split_names(text: str) -> tuple[str, ...]:
    """Split a list of names at its commas. A name that holds a comma is quoted, as in CSV."""
    names = next(csv.reader([text]), [])
    return tuple(name.strip() for name in names)
