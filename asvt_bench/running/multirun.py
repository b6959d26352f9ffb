"""`--multirun`: Hydra's launcher runs each job into a folder, and theirs are then one sweep."""

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, open_dict, read_write

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness import runner
from asvt_bench.running import executing, sweeps
from asvt_bench.running.composing import Composer, plain_errors, quoted
from asvt_bench.running.stored import CONFIG, Run, as_yaml


class Jobs:
    """Each combination of the command's values, composed and checked."""

    def __init__(self, composer: Composer, overrides: Sequence[Override], multirun: bool) -> None:
        self._composer = composer
        self._of_hydra = [str(own.input_line) for own in overrides if own.is_hydra_override()]
        ours = [own for own in overrides if not own.is_hydra_override()]
        if several := [own for own in ours if own.is_sweep_override() and not multirun]:
            raise InputError(
                f"{str(several[0].input_line).lstrip('+')!r} has several values: "
                "write [a,b] for a list, or add --multirun"
            )
        if self._of_hydra and not multirun and any("launcher" in own for own in self._of_hydra):
            raise InputError("a launcher would be ignored without --multirun")
        with plain_errors():
            (self.words,) = BasicSweeper.split_arguments(ours, None)
            if multirun:  # the config may list more, as Hydra's own sweeper allows
                sweeper = self._whole().hydra.sweeper
                if not sweeper._target_.endswith(BasicSweeper.__name__):
                    raise InputError("only Hydra's basic sweeper is supported")
                listed = [composer.parsed(f"{k}={v}") for k, v in (sweeper.params or {}).items()]
                (self.words,) = BasicSweeper.split_arguments(listed + ours, None)
        self.configs = [
            composer.config([*words, *self._of_hydra], job=job)
            for job, words in enumerate(self.words)
        ]
        self.is_launched = len(self.words) > 1 or any("launcher" in own for own in self._of_hydra)
        for config in self.configs:
            executing.planned(config, is_swept=len(self.words) > 1)

    def _whole(self) -> DictConfig:
        return self._composer.composed([*self.words[0], *self._of_hydra], RunMode.MULTIRUN)

    def _varied(self, job: int) -> dict[str, str]:
        words = [w for w in self.words[job] if any(w not in other for other in self.words)]
        return dict(word.lstrip("+").partition("=")[::2] for word in words)

    def _as_sweep(self) -> Config:
        points = []
        for job, config in enumerate(self.configs):
            for point in sweeps.points_of(config):
                labels = {k: sweeps.label(point, k, v) for k, v in self._varied(job).items()}
                points.append(point | {"swept": labels | point.get("swept", {})})
        return sweeps.gathered(points)

    def _launched(self, configs: list[Config], folder: Path) -> list[Run]:
        cfg, loader = self._whole(), self._composer.hydra.config_loader
        with read_write(cfg), open_dict(cfg):
            cfg.hydra.sweep.dir = place = str(folder.resolve() / ".hydra")
            cfg.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted(place)}")
        context = HydraContext(loader, callbacks := Callbacks(cfg))
        callbacks.on_multirun_start(config=cfg, config_name="config")
        with plain_errors():
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=context, task_function=partial(_job, configs), config=cfg
            )
        ends = [own.return_value for own in launcher.launch(self.words, initial_job_idx=0)]
        callbacks.on_multirun_end(config=cfg, config_name="config")
        with suppress(OSError):  # unless the launcher left its logs there
            Path(place).rmdir()
        for error in (end for end in ends if isinstance(end, Exception)):
            raise error
        return [Run.open(end) for end in ends]

    def run(self) -> list[Run]:
        """Each job's run, and then that of them all."""
        if not self.is_launched:
            return [executing.execute(self.configs[0])]
        whole = self._as_sweep() if len(self.words) > 1 else None
        if whole is None:  # a launcher's one job
            return self._launched(self.configs, Path(self.configs[0]["out"] or executing.OUTPUTS))
        fingerprint = runner.fingerprint([], executing.settings_of(whole))
        with executing.own_folder(whole["out"], "multirun", fingerprint) as folder:
            folder.begin(fingerprint, experiment="multirun")
            folder.write({CONFIG: as_yaml(whole)})
            configs = []
            for job, config in enumerate(self.configs):
                words = [str(job), *(f"{k}={v}" for k, v in self._varied(job).items())]
                out = folder.path.resolve() / re.sub(r"[^\w=.,-]", "", ",".join(words))
                shown = config["show"] if "points" in config else None
                configs.append(config | {"out": str(out), "show": shown})
            runs = self._launched(configs, folder.path)
            parts = [p for run in runs for p in sweeps.parted(run.config, run.trials, run.history)]
            runs.append(executing.finish(folder, whole, parts))
        print(f"Saved in {folder.path}", file=sys.stderr)
        return runs


def _job(configs: list[Config], _: DictConfig) -> Path | Exception:
    """It returns a fault, since Hydra would add a message of its own to one that is raised."""
    try:
        return executing.execute(configs[HydraConfig.get().job.num]).folder.resolve()
    except Exception as error:
        return error
