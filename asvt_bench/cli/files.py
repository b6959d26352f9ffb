"""The commands that work on a user's file: `complete` and `compare`."""

import argparse
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from asvt_bench import files
from asvt_bench.api import solve
from asvt_bench.atomic import write_atomically
from asvt_bench.cli.arguments import Parser
from asvt_bench.cli.own_solver import solver_spec
from asvt_bench.errors import InputError, number, whole_number
from asvt_bench.files.model import MAX_CELLS
from asvt_bench.files.text import DELIMITERS
from asvt_bench.observations import observe
from asvt_bench.result import Result
from asvt_bench.solvers.custom import SolverOutputError
from asvt_bench.solvers.problem import Status

_LIMITS = f"Formats: {', '.join(files.FORMATS)}. Limits: {MAX_CELLS:,} cells, and 1 GiB unpacked."
_DENSE_SOLVER_CELLS = 200 * 200  # above this `compare` leaves out the slow solvers by default


def _parser(command: str, description: str) -> Parser:
    parser = Parser(prog=f"asvt-bench {command}", description=description, epilog=_LIMITS)
    parser.add_argument("file", type=Path)
    add = parser.add_argument_group(
        "reading the file (needed only where it is ambiguous)"
    ).add_argument
    add("--layout", choices=("grid", "triplets"), help="triplets are row,column,value")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add("--label-columns", type=int, metavar="N", help="how many leading columns are labels")
    add("--skip", type=int, default=0, metavar="N", help="rows above the table to pass over")
    add("--delimiter", help=f"{', '.join(DELIMITERS)}, or one character")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", help="such as cp1251 or shift_jis")
    add("--missing", action="append", default=[], metavar="TEXT", help="also marks a missing cell")
    add("--name", help="the sheet, array or variable to read")
    return parser


def _read(given: argparse.Namespace, stays_sparse: bool) -> files.MatrixFile:
    delimiter = DELIMITERS.get(given.delimiter, given.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character or one of {', '.join(DELIMITERS)}")
    if given.label_columns is not None:
        whole_number("--label-columns", given.label_columns, least=0)
    options = files.Options(
        layout=given.layout,
        header={"yes": True, "no": False}.get(given.header),
        label_columns=given.label_columns,
        skip=whole_number("--skip", given.skip, least=0),
        delimiter=delimiter,
        decimal={"point": ".", "comma": ","}.get(given.decimal),
        encoding=given.encoding,
        missing=tuple(given.missing),
        name=given.name,
        stays_sparse=stays_sparse,
    )
    source = files.read(given.file, options)
    n1, n2 = source.data.shape
    print(f"Read {n1} x {n2} from {given.file} ({source.described}).", file=sys.stderr)
    return source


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


def _summary(result: Result, observed: int, values: np.ndarray) -> str:
    n1, n2 = result.shape
    reachable = np.prod([(~np.isnan(f).any(axis=1)).sum() for f in (result.left, result.right)])
    left = n1 * n2 - int(reachable)
    lines = [
        f"Filled {int(reachable) - observed:,} of {n1 * n2 - observed:,} missing cells"
        + (f"; {left:,} stay missing." if left else ".")
    ]
    model = f", {result.model} model" if result.model else ""
    lines.append(f"{result.solver}: rank {result.rank}{model}, status {result.status}.")
    if result.held_out_error is not None:
        lines.append(
            f"Held-out error (RMSE): {result.held_out_error:.4g}, "
            f"where the observed values have a standard deviation of {np.std(values):.4g}."
        )
    else:
        lines.append("Held-out error: not measured; `asvt-bench compare` measures it.")
    if result.status is Status.STALLED and result.model == "exact":
        lines.append("The fit is exact, but too few cells are observed to pin all the others down.")
    elif result.status is not Status.CONVERGED and result.held_out_error is not None:
        lines.append("No exact low-rank fit was found: trust the fill as far as that error.")
    return "\n".join(lines)


def complete_command(arguments: list[str]) -> None:
    parser = _parser("complete", "Fill the missing cells of a matrix. All else stays as it is.")
    add = parser.add_argument
    add("-o", "--out", type=Path, help="its ending sets the format (default: standard output)")
    add("-f", "--force", action="store_true", help="replace OUT if it exists")
    add("--keep-dialect", action="store_true", help="keep the encoding, delimiter and title too")
    add("--solver", default="asvt_auto", help="a name, or your own YAML file")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option of the solver")
    given = parser.parse_args(arguments)
    suffix = ".tsv" if given.file.suffix.lower() == ".tsv" else ".csv"
    if given.out is not None:
        _check_output(given.out, given.file, given.force)
        suffix = files.format_of(given.out)
    spec = solver_spec(given.solver).with_options(**dict(map(_option, given.set)))
    solver = spec.load()
    solver.checked(spec.options, None)
    source = _read(given, stays_sparse=False)
    observed = observe(source.data, source.labels)
    try:
        result = solve(solver, observed.A, observed.values, spec.options, source.data, observed)
    except SolverOutputError as error:
        raise InputError(str(error)) from None
    if result.status is Status.DIVERGED:
        raise InputError(f"{spec.name} diverged, so nothing was written: try the default solver")
    content = files.render(source, result.fill(), suffix, given.keep_dialect)
    if given.out is None:
        sys.stdout.buffer.write(content)
    else:
        write_atomically(given.out, content)
    print(_summary(result, observed.A.size, observed.values), file=sys.stderr)
    if given.out is not None:
        print(f"Saved {given.out}", file=sys.stderr)


def compare_command(arguments: list[str]) -> None:
    # Imported here, so that `complete` starts without pandas and matplotlib.
    from asvt_bench.experiments import own_matrix
    from asvt_bench.harness.folder import locked_folder
    from asvt_bench.report import page
    from asvt_bench.report.section import SECTION_FILE

    parser = _parser("compare", "Hide some observed entries, and rank solvers by how they refill.")
    add = parser.add_argument
    add("-o", "--out", type=Path, help="the folder for the results (default: new, under outputs/)")
    add("--solvers", nargs="+", metavar="SOLVER", help="names, or your own YAML files")
    add("--hide", type=float, default=0.2, metavar="SHARE", help="the share hidden (default: 0.2)")
    add("--trials", type=int, default=3, help="how many different sets are hidden (default: 3)")
    add("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    hide, trials = number("--hide", given.hide, most=0.9), whole_number("--trials", given.trials)
    seed = whole_number("--seed", given.seed, least=0)
    names = [name for word in given.solvers or [] for name in word.split(",")]
    specs = [solver_spec(name) for name in dict.fromkeys(names)]
    if len({spec.load().name for spec in specs}) < len(specs):
        raise InputError("two of the solvers have the same name")
    out = given.out or Path("outputs", f"compare-{datetime.now():%Y%m%d-%H%M%S.%f}")
    if given.file.resolve().parent == out.resolve():
        raise InputError(f"{out} holds the input: choose another folder for the results")
    source = _read(given, stays_sparse=True)
    observed = observe(source.data, source.labels)
    if not specs:
        small = np.prod(source.data.shape) <= _DENSE_SOLVER_CELLS
        specs = list(map(solver_spec, ["asvt_auto", "asvt", "svt", "srf", "nuclear"]))
        if not small:  # svt would spend minutes on noisy data, so it gets the paper's cap
            specs = [*specs[:2], specs[2].with_options(max_iter=200)]
    splits = own_matrix.splits(observed, hide, trials, seed)
    with locked_folder(out) as folder:
        rows, section = own_matrix.compare(given.file.name, observed, source.labels, specs, splits)
        folder.begin(None, experiment="compare")
        index = page.render([page.Part("compare", section, folder.provenance)])
        extras = {"trials.csv": rows.to_csv(index=False), SECTION_FILE: section.to_json()}
        folder.write(section.files() | extras | {"index.html": index})
        folder.update(finished=True)
    print(section.as_text())
    print(f"Saved in {out}", file=sys.stderr)
