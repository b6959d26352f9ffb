"""Honours the settings under `hydra`: folders, environment variables, logs and callbacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus, env_override, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness.redaction import find_referred_values, find_secret_values, redact
from asvt_bench.runs.composing import ROOT_CONFIG, Composer, Job
from asvt_bench.runs.portable import list_referred_variables
from asvt_bench.runs.request import as_input_errors
from asvt_bench.runs.stored import Run
from asvt_bench.runs.sweeps import make_config

_FILES_SAVED_BY_HYDRA = ("config.yaml", "hydra.yaml", "overrides.yaml")


def escape_interpolations(path: Path) -> str:
    """Spell a path so that OmegaConf takes any `${` in it literally."""
    return str(path).replace("${", r"\${")


def _require_basic_sweeper(job: Job) -> None:
    if not job.cfg.hydra.sweeper._target_.endswith(BasicSweeper.__name__):
        raise InputError("only Hydra's basic sweeper is supported: a run has no single score")


def check_for_single_run(job: Job) -> None:
    """Refuse those of Hydra's settings that only a multirun would use."""
    if job.asks_for_multirun:
        raise InputError("hydra.mode=MULTIRUN needs the asvt-bench command; run() takes sweep")
    _require_basic_sweeper(job)
    hydra = job.cfg.hydra
    unused = [key for key in job.overridden_keys if key.startswith("hydra.sweep.")]
    # With hydra.mode=RUN, the user has said that they want one job, here.
    if hydra.mode is not RunMode.RUN:
        if not hydra.launcher._target_.endswith(BasicLauncher.__name__):
            unused.append("a launcher")
        if hydra.sweeper.params:
            unused.append("hydra.sweeper.params")
        has_run_folder = job.is_set("out") or job.is_set("hydra.run.dir")
        if job.is_set("hydra.sweep.dir") and not has_run_folder:
            unused.append("hydra.sweep.dir")
    if unused:
        raise InputError(f"{unused[0]} would be ignored without --multirun or hydra.mode=MULTIRUN")


def check_for_multirun(job: Job) -> None:
    """Refuse those of Hydra's settings that a multirun cannot use."""
    _require_basic_sweeper(job)
    has_sweep_folder = job.is_set("out") or job.is_set("hydra.sweep.dir")
    has_only_run_folder = job.is_set("hydra.run.dir") and not has_sweep_folder
    if "hydra.run.dir" in job.overridden_keys or has_only_run_folder:
        raise InputError("hydra.run.dir would be ignored in a multirun: set hydra.sweep.dir")


@contextmanager
def as_current_job(job: Job) -> Iterator[None]:
    """Let `${hydra:...}` refer to this job, and set the variables in its `hydra.job.env_set`."""
    outer_cfg = HydraConfig.instance().cfg  # that of a user's Hydra application, if we are in one
    HydraConfig.instance().set_config(job.cfg)
    try:
        with as_input_errors(job.request.file):
            variables = dict(job.cfg.hydra.job.env_set)
        with env_override(variables):
            yield
    finally:
        HydraConfig.instance().cfg = outer_cfg


def read_folder(composer: Composer, job: Job, hydra_key: str) -> Path | None:
    """Return the folder that `out` or Hydra's key for it names, or None if neither does.

    Where both are set, the command line overrules a file.
    """
    keys = [key for key in ("out", hydra_key) if job.is_set(key)]
    keys_in_command = [key for key in keys if key in job.overridden_keys]
    if keys_in_command:
        keys = keys_in_command
    with as_current_job(job):
        folders = {composer.resolve_key(job, key) for key in keys} - {None}
    if len(folders) > 1:
        raise InputError(f"out and {hydra_key} name different folders: set only one")
    if not folders:
        return None
    return Path(str(folders.pop())).expanduser()


def build_job_config(job: Job, folder: Path | None) -> Config:
    """Check a job's settings, and return its config.

    `folder` is the job's own, which `${hydra:runtime.output_dir}` stands for, or None if it is not
    known yet.
    """
    if folder is not None:
        with read_write(job.cfg.hydra):
            job.cfg.hydra.runtime.output_dir = escape_interpolations(folder.absolute())
    with as_current_job(job), as_input_errors(job.request.file):
        return make_config(job.request)


def redact_hydra_files(config: Config) -> None:
    """Take secrets and paths out of what Hydra has saved in the running job's `output_subdir`."""
    hydra = HydraConfig.get()
    if hydra.output_subdir is None:
        return
    variables = [*list_referred_variables(config), *hydra.job.env_set]
    for name in _FILES_SAVED_BY_HYDRA:
        file = Path(hydra.runtime.output_dir, hydra.output_subdir, name)
        text = file.read_text("utf-8")
        hidden_values = find_secret_values() | find_referred_values(variables, text)
        file.write_text(redact(text, hidden_values), "utf-8")


def unwrap_result(outcome: JobReturn) -> Any:
    """Return what a job's task returned, or raise what it raised."""
    # The public `return_value` would print a message of Hydra's own before it raises.
    if outcome.status is JobStatus.FAILED:
        raise outcome._return_value
    return outcome._return_value


def run_under_hydra(
    composer: Composer, job: Job, folder: Path, task: Callable[[DictConfig], Run]
) -> Run:
    """Have Hydra call the task. It changes folder, sets variables, logs and calls back as told."""
    cfg = job.cfg
    with read_write(cfg.hydra):
        cfg.hydra.run.dir = escape_interpolations(folder)
        cfg.hydra.mode = RunMode.RUN
    # Configuring no logging would still close the handlers of a program that has called us.
    has_logging = bool(cfg.hydra.verbose or OmegaConf.select(cfg.hydra, "job_logging.root"))
    with as_input_errors():
        callbacks = Callbacks(cfg)
        callbacks.on_run_start(config=cfg, config_name=ROOT_CONFIG)
        outcome = run_job(
            task_function=task,
            config=cfg,
            job_dir_key="hydra.run.dir",
            job_subdir_key=None,
            hydra_context=HydraContext(composer.hydra.config_loader, callbacks),
            configure_logging=has_logging,
        )
    callbacks.on_run_end(config=cfg, config_name=ROOT_CONFIG, job_return=outcome)
    return unwrap_result(outcome)
