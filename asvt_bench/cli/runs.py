"""The commands that run an experiment, run one again, redraw one, and gather several."""

from pathlib import Path

from asvt_bench.cli.arguments import Parser
from asvt_bench.errors import InputError
from asvt_bench.experiments import MODULES
from asvt_bench.harness.folder import locked_folder, read_provenance
from asvt_bench.report import page
from asvt_bench.runs.composing import Composer, plain_errors
from asvt_bench.runs.executing import OUTPUTS as OUTPUTS
from asvt_bench.runs.multirun import command_of
from asvt_bench.runs.rerun import rerun
from asvt_bench.runs.single_run import SingleRun
from asvt_bench.runs.stored import CONFIG, HISTORY, Run, as_yaml, publish
from asvt_bench.runs.stored import TRIALS as TRIALS
from asvt_bench.system.atomic import write_atomically

# A report is whole without them.
UNLISTED = {"single", "few_samples_edge", "ablation", "calibration"}
_BARE = {"--cfg": "job", "-c": "job", "--info": "all", "-i": "all"}
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def run_command(arguments: list[str]) -> None:
    parser = Parser(prog="asvt-bench", add_help=False, allow_abbrev=False)
    add = parser.add_argument
    add("-m", "--multirun", action="store_true")
    add("-cd", "--config-dir")
    add("-c", "--cfg", choices=("job", "hydra", "all"))
    add("-p", "--package")
    add("--resolve", action="store_true")
    add("-i", "--info", choices=_INFO)
    given, words = parser.parse_known_args(
        [
            f"{word}={_BARE[word]}" if word in _BARE and ("=" in after or after[0] == "-") else word
            for word, after in zip(arguments, [*filter(None, arguments[1:]), "-"], strict=False)
        ]
    )
    if (given.resolve or given.package) and not given.cfg:
        parser.error("--resolve and --package go with --cfg")
    composer = Composer(given.config_dir)
    overrides = [composer.parsed(word) for word in words]
    lines = [str(override.input_line) for override in overrides]
    with plain_errors():
        if given.info:
            return composer.show_info(given.info, lines)
        if given.cfg in ("hydra", "all") or given.package:
            return composer.hydra.show_cfg("config", lines, given.cfg, given.package, given.resolve)
    command = command_of(composer, overrides, given.multirun)
    if isinstance(command, SingleRun):
        print(as_yaml(command.config).rstrip() if given.cfg else command.run())
    elif given.cfg:
        print("".join(map(as_yaml, command.configs)), end="")
    else:
        print(*command.run(), sep="\n\n")


def rerun_command(arguments: list[str]) -> None:
    parser = Parser(
        prog="asvt-bench rerun",
        description="Solve a stored run again into a new folder, and say what differs.",
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE", help="such as out or jobs")
    given = parser.parse_args(arguments)
    overrides = list(map(Composer().parsed, given.keys))
    print(rerun(given.folder, {own.key_or_group: own.value() for own in overrides}))


def redraw_command(arguments: list[str]) -> None:
    parser = Parser(
        prog="asvt-bench redraw", description="Redraw a run's tables and figures without solving."
    )
    parser.add_argument("folder", type=Path)
    path = parser.parse_args(arguments).folder
    stored = read_provenance(path)
    if CONFIG not in stored.get("files", []):
        raise InputError(f"{path} is not the folder of an experiment's run")
    if not stored["finished"] and not (path / HISTORY).exists():
        raise InputError(f"the run in {path} is unfinished: give its command again to resume it")
    with locked_folder(path) as folder:
        print(publish(folder))


def report_command(arguments: list[str]) -> None:
    parser = Parser(
        prog="asvt-bench report", description="Gather the runs under a folder into its index.html."
    )
    parser.add_argument("folder", type=Path, nargs="?", default=Path("results"))
    root = parser.parse_args(arguments).folder
    paths = [p for p in (root, *sorted(root.glob("*/"))) if read_provenance(p).get("finished")]
    if not (runs := [Run.open(path, with_rows=False) for path in paths]):
        raise InputError(f"{root} holds no finished run")
    parts = [page.Part(run.folder.resolve().name, run.section, run.provenance) for run in runs]
    present = {run.provenance["experiment"] for run in runs}
    missing = [name for name in MODULES if name not in present | UNLISTED]
    write_atomically(root / "index.html", page.render(parts, missing))
    print(root / "index.html")
