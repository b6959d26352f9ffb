"""With few samples, each solver runs where its success rate can be set beside the published one."""

from pathlib import Path

import pandas as pd
from helpers import NO_FIGURES

FEW_SAMPLES = ["experiment=few_samples", "trials=1", "jobs=1", "out=run", NO_FIGURES]
SMALL = ["size=60", "rank=2"]


def test_a_rival_is_run_where_its_published_share_rises(cli):
    cli(*FEW_SAMPLES, "conditions=10", "solvers=pursuit")
    assert pd.read_csv("run/few_samples.csv")["oversampling"].tolist() == [1.8, 2.1]
    assert "69/100" in Path("run/few_samples.md").read_text()


def test_the_oversampling_can_be_chosen(cli):
    keys = ["solvers=[scaled_asd,lrgeomcg]", "conditions=10", "oversampling=6"]
    assert "1/1" in cli(*FEW_SAMPLES, *SMALL, *keys).out


def test_a_problem_that_nobody_published_is_run_at_five_factors(cli):
    cli(*FEW_SAMPLES, *SMALL, "conditions=3", "solvers=pursuit")
    assert len(pd.read_csv("run/trials.csv")) == 5
