"""The commands that run an experiment, run one again, redraw one, and gather several in a page."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from asvt_bench.cli.arguments import Parser
from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments.measures import MEASURES, RECOVERED
from asvt_bench.harness.folder import locked_folder, read_provenance
from asvt_bench.report import page
from asvt_bench.report.screen import fit_on_screen
from asvt_bench.report.section import FIGURE_FORMATS
from asvt_bench.runs.composing import ROOT_CONFIG, Composer, list_built_in_experiments
from asvt_bench.runs.multirun import Multirun
from asvt_bench.runs.overrides import refuse_several_values, to_words
from asvt_bench.runs.planning import check_shows_measures
from asvt_bench.runs.request import as_input_errors
from asvt_bench.runs.rerun import rerun
from asvt_bench.runs.single_run import check_and_plan, run_single
from asvt_bench.runs.stored import CONFIG_FILE, Run, has_saved_rows, publish, to_yaml
from asvt_bench.runs.views import View, apply_to_config, read_view
from asvt_bench.system.atomic import write_atomically
from asvt_bench.validation import as_list

_OPTIONAL_IN_REPORT = {"single", "replication", "ablation", "calibration"}  # whole without them
# The flags whose value may be left out, and the value that they then have.
_IMPLIED_VALUES = {"--cfg": "job", "-c": "job", "--info": "all", "-i": "all"}
_NO_CURVES = ("solver", "solve", "point", "iteration", "seconds")
_INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def run_command(arguments: list[str]) -> None:
    """Run the experiment that the arguments describe, and print its tables."""
    flags, words = _parse_flags(arguments)
    composer = Composer(flags.config_dir)
    overrides = composer.parse_words(words)
    asks_about_hydra = flags.info or flags.package or flags.cfg in ("hydra", "all")
    if asks_about_hydra:
        _print_hydra_view(composer, flags, to_words(overrides))
        return

    job = composer.compose_first_job(overrides)
    if flags.multirun or job.asks_for_multirun:
        multirun = Multirun(composer, overrides, job)
        if flags.cfg:
            for config in multirun.configs:
                print(to_yaml(config), end="")
        else:
            _print_run(multirun.run()[-1])
        return

    refuse_several_values(overrides)
    if flags.cfg:
        plan, _ = check_and_plan(composer, job)
        print(to_yaml(plan.config), end="")
    else:
        _print_run(run_single(composer, job))


def _print_run(run: Run) -> None:
    print(fit_on_screen(run.section, run.folder))


def _parse_keys(words: list[str]) -> dict[str, Any]:
    overrides = Composer().parse_words(words)
    refuse_several_values(overrides)
    return {override.key_or_group: override.value() for override in overrides}


def _parse_flags(arguments: list[str]) -> tuple[Namespace, list[str]]:
    """Return the flags, which are Hydra's own, and apart from them the `key=value` words."""
    parser = Parser(prog="asvt-bench", add_help=False, allow_abbrev=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-i", "--info", choices=_INFO_TOPICS)
    flags, words = parser.parse_known_args(_add_implied_values(arguments))
    shapes_cfg_output = flags.resolve or flags.package
    if shapes_cfg_output and not flags.cfg:
        parser.error("--resolve and --package go with --cfg")
    return flags, words


def _add_implied_values(arguments: list[str]) -> list[str]:
    """Give a bare `--cfg` or `--info` its value, or argparse would take a `key=value` for that."""
    completed = list(arguments)
    for index, word in enumerate(arguments):
        if word not in _IMPLIED_VALUES:
            continue
        next_word = arguments[index + 1] if index + 1 < len(arguments) else ""
        has_value = next_word != "" and "=" not in next_word and not next_word.startswith("-")
        if not has_value:
            completed[index] = f"{word}={_IMPLIED_VALUES[word]}"
    return completed


def _print_hydra_view(composer: Composer, flags: Namespace, words: list[str]) -> None:
    """Have Hydra answer `--info`, `--cfg=hydra`, `--cfg=all` or `--package`."""
    with as_input_errors():
        if flags.info:
            composer.show_info(flags.info, words)
        else:
            composer.hydra.show_cfg(ROOT_CONFIG, words, flags.cfg, flags.package, flags.resolve)


def rerun_command(arguments: list[str]) -> None:
    """Solve a stored run again, and print its tables."""
    parser = Parser(
        prog="asvt-bench rerun",
        description="Solve a stored run again into a new folder, and say what differs.",
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE", help="such as out or jobs")
    parsed = parser.parse_args(arguments)
    _print_run(rerun(parsed.folder, _parse_keys(parsed.keys)))


def redraw_command(arguments: list[str]) -> None:
    """Make a stored run's tables and figures again, and print the tables."""
    parser = Parser(
        prog="asvt-bench redraw", description="Redraw a run's tables and figures without solving."
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "keys",
        nargs="*",
        metavar="KEY=VALUE",
        help="solvers, solver.NAME.label, show, curves, average, higher_is_better, booktabs, "
        "figures or ours. Each redraw starts from the run's own settings",
    )
    parsed = parser.parse_args(arguments)
    path = parsed.folder
    provenance = read_provenance(path)
    if CONFIG_FILE not in provenance.get("files", []):
        raise InputError(f"{path} is not the folder of an experiment's run")
    if not has_saved_rows(path, provenance):
        raise InputError(f"the run in {path} is unfinished: give its command again to resume it")
    run = Run.open(path)
    view = read_view(run.config, _parse_keys(parsed.keys))
    _check_view(run, view)
    formats = as_list(view.get("figures", list(FIGURE_FORMATS)) or [])
    with locked_folder(path) as folder:
        _print_run(publish(folder, view, formats))


def _check_view(run: Run, view: View) -> None:
    """Refuse a view that asks for a measure which the stored run does not have."""
    check_shows_measures(apply_to_config(run.config, view))
    summarised = [column for frame in run.summaries.values() for column in frame]
    numbers = [
        *run.trials.select_dtypes("number"),
        *(name for name in summarised if name in MEASURES),
    ]
    if view.get("curves") and "convergence" not in [plot.name for plot in run.section.plots]:
        raise InputError("curves would be ignored: this run has no figure of convergence")
    by_iteration = run.summaries.get("curves", run.history).columns.difference(_NO_CURVES)
    for name in as_list(view.get("show") or []):
        one_of("measure of this run", name, [RECOVERED, *numbers])
    for name in as_list(view.get("curves") or []):
        one_of(
            "curve of this run", name, [c for c in by_iteration if not c.endswith(("_min", "_max"))]
        )
    has_means = any(column.endswith("_mean") for column in summarised)
    if view.get("average") == "mean" and run.trials.empty and not has_means:
        raise InputError(f"{run.folder} keeps neither its rows nor their means")


def report_command(arguments: list[str]) -> None:
    """Gather the finished runs in a folder and its subfolders into a page, and print its path."""
    parser = Parser(
        prog="asvt-bench report", description="Gather the runs under a folder into its index.html."
    )
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results"))
    root = parser.parse_args(arguments).folder
    runs = [
        Run.open(path, with_rows=False)
        for path in [root, *sorted(root.glob("*/"))]
        if read_provenance(path).get("finished")
    ]
    if not runs:
        raise InputError(f"{root} holds no finished run")
    parts = [page.Part(run.folder.resolve().name, run.section, run.provenance) for run in runs]
    not_missed = {run.provenance["experiment"] for run in runs} | _OPTIONAL_IN_REPORT
    missing = [name for name in list_built_in_experiments() if name not in not_missed]
    write_atomically(root / "index.html", page.render_page(parts, missing))
    print(root / "index.html")
