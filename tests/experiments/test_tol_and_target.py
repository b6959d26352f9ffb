"""No solver misses a tight target only because its default `tol` was set for a looser one."""

import pytest
from helpers import NO_FIGURES, untimed_rows, write_files

from asvt_bench.experiments import load_experiment
from asvt_bench.runs.single_run import load_config

OTHER_EXPERIMENTS = ["table1", "errata", "alpha_sweep", "affine", "noise", "leaderboard"]


def plan_tols(*keys):
    """Return the tolerances that the planned trials give their solver."""
    config = load_config(keys)
    trials = load_experiment(config["kind"]).plan(config)
    return {trial.solver.options["tol"] for trial in trials}


@pytest.mark.parametrize(
    "name", ["single"] + [pytest.param(name, marks=pytest.mark.slow) for name in OTHER_EXPERIMENTS]
)
def test_tol_follows_the_target_unless_it_is_set(name):
    keys = (f"experiment={name}", "solvers=asvt", "trials=1")
    assert plan_tols(*keys) == {1e-4}
    assert list(plan_tols(*keys, "target=1e-7")) == pytest.approx([1e-8], rel=1e-9, abs=0)
    assert plan_tols(*keys, "target=1e-7", "solver.asvt.tol=1e-4") == {1e-4}


@pytest.mark.slow
def test_a_tight_target_is_not_lost_to_the_default_tol(cli):
    keys = ("solvers=[niht,lrgeomcg]", "size=30", "grid=3", "trials=2", "target=1e-6", "jobs=1")
    cli("experiment=phase_transition", *keys, "out=run", NO_FIGURES)
    shares_recovered = untimed_rows("run").groupby("solver")["recovered"].mean()
    assert (shares_recovered > 0.6).all()


def test_a_tol_in_a_solvers_file_holds_even_at_its_default(cli):
    write_files({"set.yaml": "base: niht\noptions: {tol: 1.0e-4}", "free.yaml": "base: niht"})
    cli("solvers=[set.yaml,free.yaml]", "size=40", "rank=1", "target=1e-8", "out=run", NO_FIGURES)
    assert untimed_rows("run")["recovered"].tolist() == [False, True]
