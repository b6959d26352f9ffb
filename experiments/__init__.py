"""One module an experiment. Installed as `asvt_bench.experiments`.

Each has `plan(config)`, the trials to run; `summarise(config, trials, history)`, small data frames
that are saved as CSV; and `present(config, summaries)`, its tables, figures and verdicts. It may
have `settle(config, given)`, to refuse keys that it would ignore, and `remark(config, trials)`.
One with the key `more_time` has `claims(config, trials)`: the wins that it would report.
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
    "leaderboard": "leaderboard",
    "structure": "leaderboard",
    "scaling": "scaling",
    "limits": "limits",
    "limits_tuned": "limits",
    "vision": "vision",
    "few_samples": "few_samples",
    "few_samples_edge": "few_samples",
    "fewest_samples": "few_samples",
    "noise": "noise",
    "ablation": "ablation",
    "calibration": "calibration",
    "real_data": "real_data",
    "single": "single",
}


def experiment_named(name: str) -> ModuleType:
    return import_module(f"asvt_bench.experiments.{MODULES[one_of('experiment', name, MODULES)]}")
