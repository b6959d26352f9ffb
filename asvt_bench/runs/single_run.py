"""One job: from what Hydra has composed to a finished run."""

from collections.abc import Sequence

from hydra.types import RunMode

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.runs import executing, hydra_settings
from asvt_bench.runs.composing import Composer, Composition
from asvt_bench.runs.stored import Run


class SingleRun:
    def __init__(self, composer: Composer, job: Composition) -> None:
        if job.cfg.hydra.mode is RunMode.MULTIRUN:
            raise InputError("hydra.mode=MULTIRUN needs the asvt-bench command; run() takes sweep")
        hydra_settings.refuse_unused_settings(job, is_multirun=False)
        self._composer, self._job = composer, job
        self._folder = hydra_settings.chosen_folder(composer, job, "hydra.run.dir")
        self.config = hydra_settings.checked_config(job, self._folder)
        with hydra_settings.as_current_job(job):
            self._plan = executing.make_plan(self.config)

    def run(self) -> Run:
        plan = self._plan
        other_runs = (
            [] if self._folder else executing.find_other_runs(self.config, f"{plan.name}-*")
        )
        folder = executing.reserve_folder(self._folder, plan.name, plan.fingerprint)
        own_folder = folder.absolute() if self._job.cfg.hydra.job.chdir else folder

        def task() -> Run:
            hydra_settings.redact_hydras_files(self.config)
            return executing.execute(plan, own_folder, other_runs)

        return hydra_settings.run_as_job(self._composer, self._job.cfg, folder, task)


def load_config(overrides: Sequence[str]) -> Config:
    """The checked config of a command's words."""
    composer = Composer()
    words = [str(composer.parsed(word).input_line) for word in overrides]
    return hydra_settings.checked_config(composer.compose(words), None)
