"""A run from beginning to end, for the command without `--multirun` and for `asvt_bench.run`."""

from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig

from asvt_bench.experiments.common import Config
from asvt_bench.runs import hydra_settings
from asvt_bench.runs.composing import Composer, Job
from asvt_bench.runs.executing import execute
from asvt_bench.runs.overrides import to_words
from asvt_bench.runs.planning import Plan, make_plan
from asvt_bench.runs.reusing import find_other_runs, reserve_folder
from asvt_bench.runs.stored import Run


def run_single(composer: Composer, job: Job) -> Run:
    """Run a composed job: check it, plan its trials, solve them, and save the results."""
    plan, out = check_and_plan(composer, job)

    # Nothing has been written so far, so bad input leaves nothing behind.
    other_runs = find_other_runs(plan.config, f"{plan.name}-*") if out is None else []
    folder = reserve_folder(out, plan.name, plan.fingerprint)
    path_within_job = folder.absolute() if job.cfg.hydra.job.chdir else folder

    def solve_and_save(_: DictConfig) -> Run:
        hydra_settings.redact_hydra_files(plan.config)
        return execute(plan, path_within_job, other_runs)

    return hydra_settings.run_under_hydra(composer, job, folder, solve_and_save)


def check_and_plan(composer: Composer, job: Job) -> tuple[Plan, Path | None]:
    """Check a job and list its trials. Return the plan, and the folder if the user named one."""
    hydra_settings.check_for_single_run(job)
    out = hydra_settings.read_folder(composer, job, "hydra.run.dir")
    config = hydra_settings.build_job_config(job, out)
    with hydra_settings.as_current_job(job):
        return make_plan(config), out


def load_config(overrides: Sequence[str]) -> Config:
    """Return the checked config of a command's `key=value` words, without running anything."""
    composer = Composer()
    job = composer.compose(to_words(composer.parse_words(overrides)))
    return hydra_settings.build_job_config(job, folder=None)
