"""The command's `--multirun`: a job for each combination of values, as in `rank=1,2 seed=3,4`.

Every job is checked before any starts. Hydra's launcher then runs each into a folder of its own,
and their rows are gathered into one sweep in the multirun's root folder.
"""

import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config, require_few_solves
from asvt_bench.harness.folder import locked_folder
from asvt_bench.harness.redaction import find_secret_values, redact
from asvt_bench.harness.resuming import CodeLog, merge_hashes
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.runs import hydra_settings, sweeps
from asvt_bench.runs.composing import ROOT_CONFIG, Composer, Job
from asvt_bench.runs.executing import execute
from asvt_bench.runs.overrides import (
    list_combinations,
    quote_path,
    read_assignments,
    split_off_hydra,
)
from asvt_bench.runs.planning import Plan, compute_fingerprint, has_choice_of_measures, make_plan
from asvt_bench.runs.request import as_input_errors
from asvt_bench.runs.reusing import find_other_runs, reserve_folder
from asvt_bench.runs.stored import Run, save_config, save_results

_UNSAFE_IN_FOLDER_NAME = re.compile(r"[^\w=.,-]")


class Multirun:
    """The jobs of a multirun. Making it composes and checks them all, and writes nothing.

    `overrides` are the command's. `first_job` is composed from their first values, and tells what
    the experiment's file adds to them. `configs` holds each job's checked config.
    """

    def __init__(self, composer: Composer, overrides: Sequence[Override], first_job: Job) -> None:
        hydra_settings.check_for_multirun(first_job)
        self._composer = composer
        for_experiment, self._hydra_words = split_off_hydra(overrides)
        self._words_by_job = _list_words_by_job(composer, for_experiment, first_job)
        self._jobs = [
            composer.compose([*words, *self._hydra_words], number=number)
            for number, words in enumerate(self._words_by_job)
        ]
        _require_one_launcher(self._jobs)
        self._root, self._job_folders = self._choose_folders()

        self.configs: list[Config] = []
        solve_count = 0
        for job, folder in zip(self._jobs, self._job_folders, strict=True):
            self._last_plan = self._check_and_plan(job, folder)
            self.configs.append(self._last_plan.config)
            solve_count += len(self._last_plan.trials)
            require_few_solves(solve_count)

    def run(self) -> list[Run]:
        """Run the jobs. Return each one's run and, if there are several, then the whole sweep."""
        if len(self._jobs) == 1:
            root = reserve_folder(self._root, self._last_plan.name, self._last_plan.fingerprint)
            return self._launch_jobs(self.configs, root)

        sweep_config = self._gather_into_sweep()
        fingerprint = compute_fingerprint(sweep_config, trials=[])
        root = reserve_folder(self._root, "multirun", fingerprint)
        # These keys are for the whole multirun, and also for any job that has a use for them.
        unused = {"show": None, "average": "median"}
        job_configs = [
            config if has_choice_of_measures(config) else config | unused for config in self.configs
        ]
        with locked_folder(root) as folder:
            folder.begin(fingerprint, experiment="multirun")
            with hydra_settings.as_current_job(self._jobs[0]):
                stored_config = save_config(folder, sweep_config)
            runs = self._launch_jobs(job_configs, root)
            code_logs = [CodeLog(run.folder) for run in runs]
            _require_same_code(code_logs)
            rows_by_point: list[sweeps.Rows] = []
            for run in runs:
                rows_by_point += sweeps.split_rows(run.config, sweeps.Rows(run.trials, run.history))
            runs.append(save_results(folder, stored_config, rows_by_point))
            for code_log in code_logs:
                code_log.delete()
        print(f"Saved in {root}", file=sys.stderr)
        return runs

    def _check_and_plan(self, job: Job, job_folder: Path) -> Plan:
        if self._root is not None:
            known_folder = self._root / job_folder
        elif job_folder.is_absolute():
            known_folder = job_folder
        else:
            known_folder = None  # the root gets its name only when the multirun starts
        config = hydra_settings.build_job_config(job, known_folder)
        with hydra_settings.as_current_job(job):
            return make_plan(config, has_other_jobs=len(self._jobs) > 1)

    def _find_varied_keys(self, number: int) -> dict[str, str]:
        """Return the keys in which a job differs from some other job, with its values as text."""
        varied_words = [
            word
            for word in self._words_by_job[number]
            if any(word not in other_words for other_words in self._words_by_job)
        ]
        return read_assignments(varied_words)

    def _name_subfolder(self, number: int, *, has_base_to_itself: bool) -> Path:
        """Return the path from a job's `out` or `hydra.sweep.dir` to its own folder."""
        job = self._jobs[number]
        if job.is_set("hydra.sweep.subdir"):
            with hydra_settings.as_current_job(job):
                return Path(str(self._composer.resolve_key(job, "hydra.sweep.subdir")))
        if has_base_to_itself:
            return Path()
        values = [f"{key}={value}" for key, value in self._find_varied_keys(number).items()]
        name = redact(",".join([str(number), *values]), find_secret_values())
        return Path(_UNSAFE_IN_FOLDER_NAME.sub("", name))

    def _choose_folders(self) -> tuple[Path | None, list[Path]]:
        """Return the root folder, and each job's folder: absolute, or relative to the root.

        The root is None unless all the jobs name the same one. It is then made under outputs/.
        """
        bases = [
            hydra_settings.read_folder(self._composer, job, "hydra.sweep.dir") for job in self._jobs
        ]
        is_base_shared = len(set(bases)) == 1
        folders = []
        for number, base in enumerate(bases):
            has_unique_base = base is not None and bases.count(base) == 1
            has_base_to_itself = len(bases) == 1 or has_unique_base
            subfolder = self._name_subfolder(number, has_base_to_itself=has_base_to_itself)
            if is_base_shared or base is None:
                folders.append(subfolder)
            else:
                folders.append(base.absolute() / subfolder)
        would_overwrite_root = len(folders) > 1 and Path() in folders
        if len(set(folders)) < len(folders) or would_overwrite_root:
            raise InputError("hydra.sweep.subdir must give each job a folder of its own")
        root = bases[0] if is_base_shared else None
        return root, folders

    def _gather_into_sweep(self) -> Config:
        """Make the config of one sweep, whose points are those of all the jobs."""
        points = []
        for number, config in enumerate(self.configs):
            varied = self._find_varied_keys(number)
            for point in sweeps.list_points(config):
                labels = {key: sweeps.label_value(point, key, text) for key, text in varied.items()}
                points.append(point | {"swept": labels | point.get("swept", {})})
        return sweeps.gather_points(points)

    def _spell_folders(self, root: Path) -> list[str]:
        """Return the overrides that make Hydra use the folders that we have checked."""
        words = [f"hydra.sweep.dir={_spell_path(root.absolute())}"]
        # A launcher gives a job its ID as it starts it, so a folder named by that is left to Hydra.
        is_named_by_id = "job.id" in self._jobs[0].read_unresolved("hydra.sweep.subdir")
        if is_named_by_id and self._root is not None:
            return words
        # Otherwise Hydra gets the list of the jobs' folders, and each job takes its own.
        folders = ",".join(_spell_path(folder) for folder in self._job_folders)
        subdir = quote_path("${oc.select:hydra.sweep.job_folders.${hydra.job.num}}")
        return [*words, f"++hydra.sweep.job_folders=[{folders}]", f"hydra.sweep.subdir={subdir}"]

    def _launch_jobs(self, configs: list[Config], root: Path) -> list[Run]:
        """Have Hydra's launcher run each job with its config, and open the finished folders."""
        other_runs = []
        if self._root is None:
            other_runs += find_other_runs(configs[0], "multirun-*/*/")
            other_runs += find_other_runs(configs[0], f"{configs[0]['name']}-*")
        words = [*self._words_by_job[0], *self._hydra_words, *self._spell_folders(root)]
        words.append("hydra.mode=MULTIRUN")
        with as_input_errors():
            cfg = self._composer.hydra.compose_config(ROOT_CONFIG, words, RunMode.MULTIRUN)
            callbacks = Callbacks(cfg)
            callbacks.on_multirun_start(config=cfg, config_name=ROOT_CONFIG)
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=HydraContext(self._composer.hydra.config_loader, callbacks),
                task_function=partial(_run_job, configs, other_runs),
                config=cfg,
            )
        folders: list[Path] = []
        batch_size = cfg.hydra.sweeper.max_batch_size
        for batch in BasicSweeper.split_overrides_to_chunks(self._words_by_job, batch_size):
            outcomes = launcher.launch(batch, initial_job_idx=len(folders))
            folders += [hydra_settings.unwrap_result(outcome) for outcome in outcomes]
        callbacks.on_multirun_end(config=cfg, config_name=ROOT_CONFIG)
        return [Run.open(folder) for folder in folders]


def _list_words_by_job(
    composer: Composer, overrides: list[Override], first_job: Job
) -> list[list[str]]:
    """List each job's words, from `hydra.sweeper.params` and then the command's overrides."""
    with as_input_errors(first_job.request.file):
        params = dict(first_job.cfg.hydra.sweeper.params or {})
    from_params = composer.parse_words([f"{key}={values}" for key, values in params.items()])
    words_by_job = list_combinations(from_params + overrides)
    # Too many solves are refused here already, since composing all the jobs takes minutes.
    trials = first_job.request.raw["trials"]
    if isinstance(trials, int):
        require_few_solves(trials * len(words_by_job))
    return words_by_job


def _spell_path(path: Path) -> str:
    """Spell a path as the value of an override."""
    return quote_path(hydra_settings.escape_interpolations(path))


def _require_one_launcher(jobs: list[Job]) -> None:
    launchers = [OmegaConf.to_container(job.cfg.hydra.launcher) for job in jobs]
    if any(launcher != launchers[0] for launcher in launchers):
        raise InputError("the jobs of one multirun cannot have different launchers")


def _require_same_code(code_logs: list[CodeLog]) -> None:
    """Refuse to gather the jobs if a file of the user's was edited between two of them."""
    file_hashes: dict[str, str] = {}
    for code_log in code_logs:
        merge_hashes(file_hashes, code_log.files)


def _run_job(configs: list[Config], other_runs: list[Path], _: DictConfig) -> Path:
    """Run the job that the launcher has made current, and return its folder.

    This may be in another process, so the job loads the user's code and lists its trials there.
    """
    hydra = HydraConfig.get()
    config = configs[hydra.job.num]
    folder = Path(hydra.runtime.output_dir)
    hydra_settings.redact_hydra_files(config)
    start_edition()
    execute(make_plan(config), folder, other_runs, has_other_jobs=len(configs) > 1)
    return folder
