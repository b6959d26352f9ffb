"""The experiments: what to run, and how to show it. Installed as `asvt_bench.experiments`.

An experiment is a file `conf/experiment/NAME.yaml`. It lists the experiment's keys with their
defaults, and its key `kind` chooses, through `MODULES`, the module that runs it.

Such a module must define three functions, which a run calls in this order:

    plan(config) -> list[Trial]
        List the trials to solve. `common.py` makes them from the config.
    summarise(config, trials, history) -> dict[str, DataFrame]
        Reduce the rows of the trials and of their iterations to small data frames. Each is saved
        as a CSV file of its name.
    present(config, summaries) -> Section
        Make the tables, figures and verdicts. It gets no rows, so that a folder that keeps only
        its summaries can be redrawn.

It may also define:

    prepare(config, explicit, folders) -> None
        Before the plug-ins are read, add any that the experiment takes from elsewhere. `explicit`
        names the keys on the command line, and `folders` are the user's config folders.
    settle(config, given) -> None
        Before `plan`, refuse keys that would be ignored, and fill in defaults that depend on other
        keys. `given` names the keys that the user has set.
    remark(config, trials) -> str
        Give a line to print on standard error when the run has finished.
    claims(config, trials) -> list[list[Contest]]
        List the wins that it would report, so that the losers can be given more time. An
        experiment with the key `more_time` must define it.

To add a paper's table, see docs/papers.md: it needs no code.
To add an experiment that only sets another's keys, write its YAML file, as `noise.yaml` does.
To add one with code of its own, write conf/experiment/by_rank.yaml:

    # @package _global_
    kind: by_rank
    solvers: [asvt, niht]
    trials: 3
    size: 60
    rank: [1, 2, 3]
    ratio: 0.6
    noise: 0

Then add "by_rank" to `MODULES`, any key that is new to `Settings` in `runs/settings.py`, and this
module as by_rank.py:

    from asvt_bench.experiments import common
    from asvt_bench.report.section import Section, Table
    from asvt_bench.report.tables import format_table_cells

    def plan(config):
        problems = [
            common.specify_problem(config | {"rank": rank}, ratio=config["ratio"])
            for rank in config["rank"]
        ]
        return common.make_trials(config, problems, common.enter_solvers_to_own_stop(config))

    def summarise(config, trials, history):
        medians = common.summarise_groups(config, trials, ["solver", "rank"], ["iterations"])
        return {"by_rank": medians}

    def present(config, summaries):
        columns = {"solver": "solver", "rank": ("rank", "g"), "iterations": ("iterations", "g")}
        cells = format_table_cells(summaries["by_rank"], columns)
        return Section("Iterations by rank", "", [Table("by_rank", "Medians.", cells)], [])

Either way, list it in `asvt_bench/cli/help.txt`, and any new key in `docs/reference.md`. Try
it with `python -m asvt_bench experiment=by_rank`.
"""

from importlib import import_module
from types import ModuleType

from asvt_bench.errors import one_of

MODULES = {
    "table1": "table1",
    "errata": "errata",
    "alpha_sweep": "sweeps",
    "delta_sweep": "sweeps",
    "phase_transition": "phase_transition",
    "phase_curves": "phase_transition",
    "affine": "affine",
    "svt_table": "svt_table",
    "replication": "replication",
    "leaderboard": "leaderboard",
    "structure": "leaderboard",
    "limits": "limits",
    "limits_tuned": "limits",
    "vision": "vision",
    "few_samples": "few_samples",
    "fewest_samples": "few_samples",
    "ablation": "ablation",
    "calibration": "calibration",
    "real_data": "real_data",
    "single": "single",
}
"""For each value of the key `kind`, the name of the module that runs it."""


def load_experiment(name: str) -> ModuleType:
    """Import the module that runs this kind of experiment."""
    kind = one_of("experiment", name, MODULES)
    return import_module(f"{__name__}.{MODULES[kind]}")


def load_data_sources() -> ModuleType:
    """Import `data_sources.py`, which loads the imputer. Only a run on real data may need it."""
    return import_module(f"{__name__}.data_sources")
