"""The published success rates with few samples, of Kümmerle and Mayrink Verdun.

`published/matrixirls_curves.csv` has, for each solver, condition number and oversampling factor
(the samples over the degrees of freedom), the share of trials that reached each of two errors.
"""

import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config

USUAL_RE = 1e-3
TIGHT_RE = 1e-8  # at a high condition number, only this needs the smallest singular values
FLAT = "flat"  # the family of the matrices that an earlier form of the published code drew
_SHARE_COLUMNS = {USUAL_RE: "share_below_1e-3", TIGHT_RE: "share_below_1e-8"}
_PUBLISHED_SHAPE = (1000, 1000)
_PUBLISHED_SETTINGS = {"rank": 5, "lines": "redrawn", "noise": 0}


def read_published_curves(config: Config, target: float) -> pd.DataFrame:
    """Read the published curves, with the share of trials below the error `target` in `share`.

    The frame has no rows if nothing is published for the config's problem, or for this target.
    """
    curves = common.read_published_table("matrixirls_curves")
    if _is_published_problem(config) and target in _SHARE_COLUMNS:
        return curves.assign(share=curves[_SHARE_COLUMNS[target]])
    return curves.head(0).assign(share=0.0)


def _is_published_problem(config: Config) -> bool:
    settings = {key: config.get(key) for key in _PUBLISHED_SETTINGS}
    return common.read_shape(config) == _PUBLISHED_SHAPE and settings == _PUBLISHED_SETTINGS
