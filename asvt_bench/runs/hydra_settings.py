"""Reads Hydra's own settings, and runs one job under them."""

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
from asvt_bench.harness.redaction import redact, referred_values, secret_values
from asvt_bench.runs.composing import Composer, Composition, plain_errors
from asvt_bench.runs.portable import referred_variables
from asvt_bench.runs.stored import Run
from asvt_bench.runs.sweeps import swept

_SAVED_BY_HYDRA = ("config.yaml", "hydra.yaml", "overrides.yaml")


def as_literal(path: Path) -> str:
    """As a value in which OmegaConf finds no interpolation."""
    return str(path).replace("${", r"\${")


def refuse_unused_settings(job: Composition, is_multirun: bool) -> None:
    hydra = job.cfg.hydra
    if not hydra.sweeper._target_.endswith(BasicSweeper.__name__):
        raise InputError("only Hydra's basic sweeper is supported: a run has no single score")
    if is_multirun:
        has_own_folder = job.is_set("out") or job.is_set("hydra.sweep.dir")
        is_only_folder = job.is_set("hydra.run.dir") and not has_own_folder
        if "hydra.run.dir" in job.given or is_only_folder:
            raise InputError("hydra.run.dir would be ignored in a multirun: set hydra.sweep.dir")
        return
    unused = [key for key in job.given if key.startswith("hydra.sweep.")]
    # With hydra.mode=RUN, the user has said that they want one job, here.
    if hydra.mode is not RunMode.RUN:
        if not hydra.launcher._target_.endswith(BasicLauncher.__name__):
            unused.append("a launcher")
        if hydra.sweeper.params:
            unused.append("hydra.sweeper.params")
        has_own_folder = job.is_set("out") or job.is_set("hydra.run.dir")
        if job.is_set("hydra.sweep.dir") and not has_own_folder:
            unused.append("hydra.sweep.dir")
    if unused:
        raise InputError(f"{unused[0]} would be ignored without --multirun or hydra.mode=MULTIRUN")


def chosen_folder(composer: Composer, job: Composition, hydras_key: str) -> Path | None:
    """From `out` or from Hydra's key for it. The command line overrules a file."""
    keys = [key for key in ("out", hydras_key) if job.is_set(key)]
    keys = [key for key in keys if key in job.given] or keys
    with as_current_job(job):
        folders = {composer.resolve(job, key) for key in keys} - {None}
    if len(folders) > 1:
        raise InputError(f"out and {hydras_key} name different folders: set only one")
    return Path(str(folders.pop())).expanduser() if folders else None


@contextmanager
def as_current_job(job: Composition) -> Iterator[None]:
    """For `${hydra:...}`, and for the variables that `hydra.job.env_set` sets."""
    outer = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(job.cfg)
    try:
        with plain_errors(job.request.file):
            variables = dict(job.cfg.hydra.job.env_set)
        with env_override(variables):
            yield
    finally:
        HydraConfig.instance().cfg = outer


def checked_config(job: Composition, folder: Path | None) -> Config:
    """`folder` is the job's own, if it is known by now."""
    if folder is not None:
        with read_write(job.cfg.hydra):
            job.cfg.hydra.runtime.output_dir = as_literal(folder.absolute())
    with as_current_job(job), plain_errors(job.request.file):
        return swept(job.request)


def redact_hydras_files(config: Config) -> None:
    """Those under `hydra.output_subdir`, of the job that is running."""
    hydra = HydraConfig.get()
    if hydra.output_subdir is None:
        return
    variables = [*referred_variables(config), *hydra.job.env_set]
    for name in _SAVED_BY_HYDRA:
        file = Path(hydra.runtime.output_dir, hydra.output_subdir, name)
        text = file.read_text("utf-8")
        file.write_text(redact(text, secret_values() | referred_values(variables, text)), "utf-8")


def result_of(job: JobReturn) -> Any:
    # Its `return_value` would print a message of Hydra's own before it raises.
    if job.status is JobStatus.FAILED:
        raise job._return_value
    return job._return_value


def run_as_job(composer: Composer, cfg: DictConfig, folder: Path, task: Callable[[], Run]) -> Run:
    """Through Hydra, which changes folder, sets variables, logs and calls back as it is told."""
    with read_write(cfg.hydra):
        cfg.hydra.run.dir, cfg.hydra.mode = as_literal(folder), RunMode.RUN
    # Configuring no logging would still close the handlers of a program that has called us.
    has_logging = bool(cfg.hydra.verbose or OmegaConf.select(cfg.hydra, "job_logging.root"))
    with plain_errors():
        callbacks = Callbacks(cfg)
        callbacks.on_run_start(config=cfg, config_name="config")
        context = HydraContext(composer.hydra.config_loader, callbacks)
        job = run_job(lambda _: task(), cfg, "hydra.run.dir", None, context, has_logging)
    callbacks.on_run_end(config=cfg, config_name="config", job_return=job)
    return result_of(job)
