"""The option values that the key `tune` tries for each built-in solver.

Each list has the default, and about a step each way. None stands for the solver's own rule.
Every solver also tries `scaled`. A user's solver lists its values in its YAML file.
"""

from typing import Any

Grid = dict[str, list[Any]]
"""For each option, the values to try."""

_STARTS: Grid = {"seed": [None, 1]}  # the spectral start, or a random one
_THRESHOLD_DECAYS: Grid = {"a": [None, 0.02, 0.1]}
GRIDS: dict[str, Grid] = {
    "asvt_auto": {"outliers": [True, False]},
    "asvt": _THRESHOLD_DECAYS,
    "asvt_printed": _THRESHOLD_DECAYS,
    "svt": {"step": [None, 1.0, 1.9]},
    "srf": {"decay": [0.7, 0.9, 0.97]},
    "nuclear": {"relaxation": [1.0, 1.6, 1.9]},
    "soft_impute": {"decay": [0.5, 0.8, 0.95]},
    "fpc": {"inner": [100, 500]},
    "fpca": {"inner": [None, 10, 100], "step": [None, 2.0]},
    "svp": {"step": [None, 1.0, 1.9]},
    "cgiht": _STARTS,
    "factored_gd": {"weight": [0.2, 0.5, 0.8]},
    "optspace": {"most_step": [0.01, 0.1, 1.0]},
    "apg": {"weight": [0.5, 1.0, 2.0]},
    "niht": _STARTS,
    "scaled_asd": _STARTS,
    "lrgeomcg": _STARTS,
    "r2rils": _STARTS | {"inner": [150, 4000]},
    "gnmr": _STARTS | {"inner": [150, 2000]},
    "rgnmr": {"bound": [0.05, 0.1, 0.3], "trim": ["lines", "all"]},
    "matrix_irls": {"inner": [100, 500, 2000]},
    "varpro": {"seed": [0, 1]},
    "pcp": {"weight": [0.5, 1.0, 2.0]},
    "als": {"ridge": [0, 0.01, 1.0]},
    "scaled_gd": {"step": [0.2, 0.5, 0.8]},
    "acc_alt_proj": {"decay": [0.5, 0.7, 0.9]},
    "fiht": {"weight": [0.5, 1.0]},
    "wirtinger_flow": {"most_step": [0.1, 0.2, 0.4]},
    "smacof": {"relaxation": [1.0, 1.9]},
}
