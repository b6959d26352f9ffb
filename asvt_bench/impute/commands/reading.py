"""What `complete` and `compare` share: the options that settle a file's layout, and reading it."""

import argparse
import csv
import sys
from pathlib import Path

from asvt_bench.cli.arguments import Parser
from asvt_bench.errors import whole_number
from asvt_bench.impute import files
from asvt_bench.impute.files.model import DELIMITERS, MAX_CELLS

_LIMITS = (
    f"Formats: {', '.join(files.FORMATS)}; text may be gzipped. Limits: {MAX_CELLS:,} cells (with "
    "--at, a sparse file's entries), and 1 GiB unpacked."
)


def _names(words: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in next(csv.reader([words]), []))


def file_parser(command: str, description: str) -> Parser:
    parser = Parser(prog=f"asvt-bench {command}", description=description, epilog=_LIMITS)
    parser.add_argument("file", type=Path)
    add = parser.add_argument_group(
        "reading the file (needed only where it is ambiguous)"
    ).add_argument
    add("--layout", choices=("grid", "triplets"), help="triplets are row,column,value")
    add(
        "--columns",
        type=_names,
        metavar="ROW,COLUMN,VALUE",
        help="of a long table: names, or positions from 1",
    )
    add(
        "--text",
        type=_names,
        default=(),
        metavar="COLUMNS",
        help="take these for text, not numbers",
    )
    add(
        "--numbers",
        type=_names,
        default=(),
        metavar="COLUMNS",
        help="take these for amounts, not codes",
    )
    add("--panel", type=_names, metavar="UNIT,PERIOD", help="of a long panel; or none")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add("--label-columns", type=int, metavar="N", help="how many leading columns are labels")
    add("--skip", type=int, default=0, metavar="N", help="rows above the table to pass over")
    add("--delimiter", help=f"{', '.join(DELIMITERS)}, or one character")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--missing", action="append", default=[], metavar="TEXT", help="also marks a missing cell")
    add("--name", help="the sheet, array or variable to read")
    return parser


def read_file(given: argparse.Namespace, stays_sparse: bool) -> files.MatrixFile:
    if given.label_columns is not None:
        whole_number("--label-columns", given.label_columns, least=0)
    options = files.Options.from_words(
        layout=given.layout,
        header={"yes": True, "no": False}.get(given.header),
        label_columns=given.label_columns,
        skip=whole_number("--skip", given.skip, least=0),
        delimiter=given.delimiter,
        decimal=given.decimal,
        encoding=given.encoding,
        missing=tuple(given.missing),
        name=given.name,
        stays_sparse=stays_sparse,
        columns=given.columns,
        text=given.text,
        numbers=given.numbers,
        panel=given.panel,
        progress=sys.stderr.isatty(),
    )
    source = files.read(given.file, options)
    n1, n2 = source.data.shape
    print(f"Read {n1} x {n2} from {given.file} ({source.described}).", file=sys.stderr)
    return source
