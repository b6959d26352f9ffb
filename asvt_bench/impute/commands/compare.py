"""`asvt-bench compare`: ranks solvers on a user's file."""

import sys
from datetime import datetime
from pathlib import Path

import numpy as np

from asvt_bench.errors import InputError, number, whole_number
from asvt_bench.experiments import own_matrix
from asvt_bench.harness import runner
from asvt_bench.harness.folder import locked_folder
from asvt_bench.harness.parallel import Workers
from asvt_bench.impute.commands.reading import file_parser, read_file
from asvt_bench.impute.fill.table import with_axes
from asvt_bench.impute.tables.observations import observe
from asvt_bench.plugins.descriptions import lone_solver
from asvt_bench.report import page
from asvt_bench.report.section import SECTION_FILE

_DENSE_SOLVER_CELLS = 200 * 200  # above this `compare` leaves out the slow solvers by default


def compare_command(arguments: list[str]) -> None:
    parser = file_parser(
        "compare", "Hide some observed entries, and rank solvers by how they refill."
    )
    add = parser.add_argument
    add("-o", "--out", type=Path, help="the folder for the results (default: new, under outputs/)")
    add("--solvers", nargs="+", metavar="SOLVER", help="names, or your own YAML files")
    add("--hide", type=float, default=0.2, metavar="SHARE", help="the share hidden (default: 0.2)")
    add("--trials", type=int, default=3, help="how many different sets are hidden (default: 3)")
    add("--seed", type=int, default=0)
    add(
        "--rank", type=int, help="for the solvers that need one (default: chosen on held-out cells)"
    )
    given = parser.parse_args(arguments)
    hide, trials = number("--hide", given.hide, most=0.9), whole_number("--trials", given.trials)
    seed = whole_number("--seed", given.seed, least=0)
    names = [name for word in given.solvers or [] for name in word.split(",")]
    specs = [lone_solver(name, seed) for name in dict.fromkeys(names)]
    if len({spec.load().name for spec in specs}) < len(specs):
        raise InputError("two of the solvers have the same name")
    specs = [
        s.with_options(rank=given.rank) if s.load().needs_rank and given.rank is not None else s
        for s in specs
    ]
    out = given.out or Path("outputs", f"compare-{datetime.now():%Y%m%d-%H%M%S.%f}")
    if given.file.resolve().parent == out.resolve():
        raise InputError(f"{out} holds the input: choose another folder for the results")
    source = read_file(given, stays_sparse=True)
    if source.looks_long:
        print(f"Note: {source.looks_long}.", file=sys.stderr)
    observed = observe(source.data, source.labels)
    observed = with_axes(observed, source.typed)
    if not specs:
        small = np.prod(source.data.shape) <= _DENSE_SOLVER_CELLS
        specs = list(map(lone_solver, ["asvt_auto", "asvt", "svt", "srf", "nuclear"]))
        if not small:  # svt would spend minutes on noisy data, so it gets the paper's cap
            specs = [*specs[:2], specs[2].with_options(max_iter=200)]
    plan = own_matrix.plan(observed, specs, hide, trials, seed)
    with locked_folder(out) as folder:
        folder.begin(None, experiment="compare")
        records = runner.run(plan, folder, Workers(), "compare")
        runner.report_failures(runner.to_frames(records)[0], plan)
        rows, section = own_matrix.compared(given.file.name, observed, plan, records)
        index = page.render([page.Part("compare", section, folder.provenance)])
        extras = {"trials.csv": rows.to_csv(index=False), SECTION_FILE: section.to_json()}
        folder.write(section.files() | extras | {"index.html": index})
        folder.update(finished=True)
    print(section.as_text())
    print(f"Saved in {out}", file=sys.stderr)
