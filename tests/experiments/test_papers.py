"""A few rows of each paper are solved afresh, on a seed of their own, and keep their verdicts."""

import pytest
from helpers import NO_FIGURES

import asvt_bench
from asvt_bench.experiments.replication.papers import FILES
from asvt_bench.runs.single_run import load_config

REPRODUCES = "reproduces"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("words", "verdicts"),
    [
        ("svt_other_tables table=5.3 rank=10 trials=3", [REPRODUCES] * 3),
        slow("svt_other_tables table=5.4 trials=3", [REPRODUCES] * 5),
        ("pcp_table table=growing size=500 problem.outliers=0.05", [REPRODUCES]),
        slow("pcp_table table=printed size=500 problem.outliers=0.05 trials=1", ["worse"]),
        ("apg_tables size=100", [REPRODUCES] * 2),
        ("fpca_tables table=6 size=200", [REPRODUCES] * 2),
        slow("fpca_tables table=4 rank=6 trials=5", [REPRODUCES] * 2),
        (
            "optspace_tables table=4 rank=10 noise=0.01 solvers=optspace_printed trials=1",
            ["worse", REPRODUCES],
        ),
        ("niht_tables size=[10,40] samples=200", [REPRODUCES] * 2),
        slow("acc_alt_proj_table problem.scale=1 problem.outliers=0.5 trials=3", [REPRODUCES]),
    ],
)
def test_the_rows_keep_their_verdicts(cli, words, verdicts):
    experiment, *keys = words.split()
    cli(f"experiment={experiment}", *keys, "seed=7", "jobs=1", "out=run", NO_FIGURES)
    assert asvt_bench.load("run").summaries["replication"]["verdict"].tolist() == verdicts


@pytest.mark.slow
def test_matrix_irls_ties_with_its_published_share(cli):
    keys = ["conditions=10", "oversampling=1.8", "trials=3", "jobs=1", NO_FIGURES]
    printed = cli("experiment=matrix_irls_shares", *keys)
    assert "3/3" in printed.out
    assert "a tie" in printed.out


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"table1", "svt_table"}))
def test_each_paper_reads_its_own_file(name):
    assert load_config([f"experiment={name}"])["published"] == FILES[name]
