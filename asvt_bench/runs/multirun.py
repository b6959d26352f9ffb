"""A multirun: Hydra's launcher runs each job into a folder, and theirs are then one sweep."""

import math
import re
import sys
from collections.abc import Sequence
from functools import partial
from itertools import islice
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
from asvt_bench.harness import runner
from asvt_bench.harness.folder import locked_folder
from asvt_bench.harness.redaction import redact, secret_values
from asvt_bench.harness.resuming import CodeLog, merge_hashes
from asvt_bench.plugins.user_code import start_edition
from asvt_bench.runs import executing, hydra_settings, sweeps
from asvt_bench.runs.composing import Composer, Composition, plain_errors, quoted
from asvt_bench.runs.single_run import SingleRun
from asvt_bench.runs.stored import Run, write_config

MOST_JOBS = 1000


def _combinations(overrides: Sequence[Override]) -> list[list[str]]:
    """Each job's words. Of two overrides of one key, the later holds."""
    by_key = {override.get_key_element(): override for override in overrides}
    swept = [override for override in by_key.values() if override.is_discrete_sweep()]
    counts = [len(list(islice(each.sweep_iterator(), MOST_JOBS + 1))) for each in swept]
    if math.prod(counts) > MOST_JOBS:
        raise InputError(f"a multirun may have {MOST_JOBS:,} jobs: use trials or sweep for more")
    if 0 in counts:
        raise InputError("a key of the multirun has no value")
    with plain_errors():
        (words,) = BasicSweeper.split_arguments(list(overrides), None)
    return words


def command_of(
    composer: Composer, overrides: Sequence[Override], has_multirun_flag: bool
) -> "SingleRun | Multirun":
    """What the command's overrides ask for, composed and checked."""
    of_hydra = [str(each.input_line) for each in overrides if each.is_hydra_override()]
    of_jobs = [each for each in overrides if not each.is_hydra_override()]
    first = composer.compose([*_combinations(of_jobs)[0], *of_hydra])
    if has_multirun_flag or first.cfg.hydra.mode is RunMode.MULTIRUN:
        hydra_settings.refuse_unused_settings(first, is_multirun=True)
        with plain_errors(first.request.file):
            params = dict(first.cfg.hydra.sweeper.params or {})
        listed = [composer.parsed(f"{key}={values}") for key, values in params.items()]
        words = _combinations(listed + of_jobs)
        trials = first.request.raw["trials"]
        if isinstance(trials, int):  # composing all takes minutes
            require_few_solves(trials * len(words))
        return Multirun(composer, words, of_hydra)
    for override in of_jobs:
        if override.is_sweep_override():
            raise InputError(
                f"{str(override.input_line).lstrip('+')!r} has several values: "
                "write [a,b] for a list, or add --multirun"
            )
    return SingleRun(composer, first)


class Multirun:
    def __init__(self, composer: Composer, words: list[list[str]], of_hydra: list[str]) -> None:
        self._composer, self.words, self._of_hydra = composer, words, of_hydra
        self._jobs = [
            composer.compose([*job_words, *of_hydra], number=number)
            for number, job_words in enumerate(words)
        ]
        launchers = [OmegaConf.to_container(job.cfg.hydra.launcher) for job in self._jobs]
        if any(launcher != launchers[0] for launcher in launchers):
            raise InputError("the jobs of one multirun cannot have different launchers")
        self._root, self._folders = self._choose_folders()
        self.configs, solves = [], 0
        for job, folder in zip(self._jobs, self._folders, strict=True):
            is_known = self._root is not None or folder.is_absolute()
            known = Path(self._root or "", folder) if is_known else None
            self.configs.append(hydra_settings.checked_config(job, known))
            with hydra_settings.as_current_job(job):
                self._last_plan = executing.make_plan(self.configs[-1], is_swept=len(words) > 1)
            solves += len(self._last_plan.trials)
            require_few_solves(solves)

    def _varied(self, number: int) -> dict[str, str]:
        """The keys in which the job differs from some other, with its values."""
        words = [w for w in self.words[number] if any(w not in other for other in self.words)]
        return dict(word.lstrip("+").partition("=")[::2] for word in words)

    def _subfolder(self, number: int, job: Composition, is_alone: bool) -> Path:
        if job.is_set("hydra.sweep.subdir"):
            with hydra_settings.as_current_job(job):
                return Path(str(self._composer.resolve(job, "hydra.sweep.subdir")))
        if is_alone:
            return Path()
        words = [str(number), *(f"{key}={value}" for key, value in self._varied(number).items())]
        return Path(re.sub(r"[^\w=.,-]", "", redact(",".join(words), secret_values())))

    def _choose_folders(self) -> tuple[Path | None, list[Path]]:
        """The multirun's folder, if one is named, and from there the way to each job's."""
        bases = [
            hydra_settings.chosen_folder(self._composer, job, "hydra.sweep.dir")
            for job in self._jobs
        ]
        is_shared = len(set(bases)) == 1
        folders = []
        for number, (job, base) in enumerate(zip(self._jobs, bases, strict=True)):
            is_alone = len(bases) == 1 or (base is not None and bases.count(base) == 1)
            subfolder = self._subfolder(number, job, is_alone)
            folders.append(subfolder if is_shared or base is None else base.absolute() / subfolder)
        has_roots_folder = len(folders) > 1 and Path() in folders
        if len(set(folders)) < len(folders) or has_roots_folder:
            raise InputError("hydra.sweep.subdir must give each job a folder of its own")
        return (bases[0] if is_shared else None), folders

    def _as_sweep(self) -> Config:
        points = []
        for number, config in enumerate(self.configs):
            varied = self._varied(number)
            for point in sweeps.points_of(config):
                labels = {key: sweeps.label(point, key, value) for key, value in varied.items()}
                points.append(point | {"swept": labels | point.get("swept", {})})
        return sweeps.gathered(points)

    def _folder_overrides(self, root: Path) -> list[str]:
        """These tell Hydra the folders that we have checked."""
        words = [f"hydra.sweep.dir={quoted(hydra_settings.as_literal(root.absolute()))}"]
        subdir = self._jobs[0].written("hydra.sweep.subdir")
        # A launcher gives a job its ID as it starts it, so such a folder is left to Hydra.
        if "job.id" in subdir and self._root is not None:
            return words
        # Otherwise Hydra gets the list of the jobs' folders, and each job takes its own.
        folders = ",".join(quoted(hydra_settings.as_literal(path)) for path in self._folders)
        subdir = quoted("${oc.select:hydra.sweep.job_folders.${hydra.job.num}}")
        return [*words, f"++hydra.sweep.job_folders=[{folders}]", f"hydra.sweep.subdir={subdir}"]

    def _launch(self, configs: list[Config], root: Path) -> list[Run]:
        words = [*self.words[0], *self._of_hydra, *self._folder_overrides(root)]
        other_runs = []
        if self._root is None:
            other_runs = executing.find_other_runs(configs[0], "multirun-*/*/")
            other_runs += executing.find_other_runs(configs[0], f"{configs[0]['name']}-*")
        task = partial(_run_job, configs, other_runs)
        with plain_errors():
            cfg = self._composer.hydra.compose_config(
                "config", [*words, "hydra.mode=MULTIRUN"], RunMode.MULTIRUN
            )
            callbacks = Callbacks(cfg)
            callbacks.on_multirun_start(config=cfg, config_name="config")
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=HydraContext(self._composer.hydra.config_loader, callbacks),
                task_function=task,
                config=cfg,
            )
        folders: list[Path] = []
        batch_size = cfg.hydra.sweeper.max_batch_size
        for batch in BasicSweeper.split_overrides_to_chunks(self.words, batch_size):
            ended = launcher.launch(batch, initial_job_idx=len(folders))
            folders += [hydra_settings.result_of(job) for job in ended]
        callbacks.on_multirun_end(config=cfg, config_name="config")
        return [Run.open(folder) for folder in folders]

    def run(self) -> list[Run]:
        """Each job's run, and then that of them all."""
        if len(self.configs) == 1:
            plan = self._last_plan
            root = executing.reserve_folder(self._root, plan.name, plan.fingerprint)
            return self._launch(self.configs, root)
        whole = self._as_sweep()
        fingerprint = runner.fingerprint([], executing.settings_of(whole))
        root = executing.reserve_folder(self._root, "multirun", fingerprint)
        with locked_folder(root) as folder:
            folder.begin(fingerprint, experiment="multirun")
            with hydra_settings.as_current_job(self._jobs[0]):
                stored = write_config(folder, whole)
            # `show` is for the whole, unless a job is a sweep itself.
            configs = [c if "points" in c else c | {"show": None} for c in self.configs]
            runs = self._launch(configs, root)
            logs = [CodeLog(run.folder) for run in runs]
            _require_same_code(logs)
            parts = [p for run in runs for p in sweeps.parted(run.config, run.trials, run.history)]
            runs.append(executing.finish(folder, stored, parts))
            for log in logs:
                log.delete()
        print(f"Saved in {root}", file=sys.stderr)
        return runs


def _require_same_code(logs: list[CodeLog]) -> None:
    file_hashes: dict[str, str] = {}
    for log in logs:
        merge_hashes(file_hashes, log.files)


def _run_job(configs: list[Config], other_runs: list[Path], _: DictConfig) -> Path:
    """The task that the launcher runs, in any process."""
    hydra = HydraConfig.get()
    config, folder = configs[hydra.job.num], Path(hydra.runtime.output_dir)
    hydra_settings.redact_hydras_files(config)
    start_edition()
    plan = executing.make_plan(config)
    executing.execute(plan, folder, other_runs, has_other_jobs=len(configs) > 1)
    return folder
