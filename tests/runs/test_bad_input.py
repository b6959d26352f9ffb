"""Bad input, and a setting that would be ignored, get one message before any work is done."""

from pathlib import Path

import pytest
from helpers import write_files

HEAD = "# @package _global_\ndefaults: [single, _self_]\n"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_refused(cli, words, cause):
    printed = cli(*words.split(), status=2)
    assert cause in printed.err
    assert printed.err.count("\n") == 1
    assert printed.out == ""
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("size=10 rank=11", "rank 11 is above"),
        slow("ratio=0", "ratio must be a number in (0, 1]"),
        slow("ratio=1.5", "ratio must be a number in (0, 1]"),
        slow("size=10 rank=1 ratio=1e-5", "nothing"),
        ("sise=10", "did you mean 'size'"),
        slow("solvers=[asvtt]", "did you mean 'asvt'"),
        ("solver.svt.taus=1", "did you mean 'tau'"),
        ("solver.svt.tau=-1", "tau must be a positive number"),
        ("solver.srf.decay=0.5", "would be ignored"),
        ("solvers=asvt_auto solver.asvt_auto.rank=2", "must find the rank itself"),
        slow("solvers=asvt_auto +solver.asvt_auto.rank=2", "must find the rank itself"),
        ("experiment=tabel1", "did you mean 'table1'"),
        slow("figures=pgn", "did you mean 'png'"),
        slow("size=big", "size must be a whole number"),
        slow("trials=1.5", "trials must be a whole number"),
        slow("size=[1,2,3]", "n or [n1,n2]"),
        ("size=10000000 ratio=0.5", "GiB of memory"),
        slow("size=1000000 solvers=[srf]", "GiB of memory"),
        ("trials=1000000000", "trials may be at most 100,000"),
        slow("jobs=100000", "at most 1,000"),
        slow("size=100000000000 ratio=1e-20", "size may be at most"),
        slow("experiment=phase_transition grid=100000", "grid may be at most 200"),
        slow("experiment=phase_transition grid=200", "2,000,000 solves"),
        slow("experiment=phase_transition size=100000", "1,000,000,000 cells"),
        slow("experiment=leaderboard size=100000", "100,000,000 cells"),
        slow("experiment=leaderboard trials=10000", "2,000,000 solves"),
        slow("family=band size=100000", "1,000,000,000 cells"),
        ("-m seed=range(1000000000)", "1,000 jobs"),
        slow("-m seed=range(1000) trials=100000", "2,000,000 solves"),
        ("experiment=leaderboard budget=2000", "set time_units"),
        slow("experiment=limits dense_cost=1", "set time_units"),
        ("experiment=noise noise=0", "needs noise above 0"),
        slow("experiment=leaderboard solvers=niht toggle=fast", "has no option fast"),
        slow("experiment=real_data peers=knnn", "did you mean 'knn'"),
        ("grid=5", "would ignore grid"),
        ("experiment=table1 size=600", "no selected row"),
        ("experiment=alpha_sweep solver.asvt.a=1", "would be ignored"),
        ("size=10,20", "--multirun"),
        ("--multirun size=50,5 rank=10", "rank 10 is above"),
        ("compleet x.csv", "did you mean 'complete'"),
        ("also=absent.yaml", "absent.yaml"),
        ("redraw .", "not the folder"),
        ("report .", "no finished run"),
    ],
)
def test_bad_input_is_refused(cli, words, cause):
    assert_refused(cli, words, cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rank=2 sweep.rank=[1,2]", "as it is swept"),
        ("sweep.jobs=[1,2]", "cannot be in a sweep"),
        ("sweep.rank=[1,1]", "each once"),
        ("sweep.rank=[1,2] show=eror", "unknown measure"),
        ("solvers=asvt extra_rank=1", "would be ignored"),
        ("problem.blur=1", "blur"),
        ("metrics=pnsr", "did you mean 'psnr'"),
        ("hydra/launcher=joblib", "--multirun"),
        ("-m solvers=glob(z*)", "matches nothing"),
        ("--config-dir absent", "does not exist"),
        slow("experiment=limits dial=smaples", "did you mean 'samples'"),
        slow("experiment=noise show=seconds", "show would be ignored"),
        slow("experiment=scaling subject=asvt", "subject would be ignored"),
        ("rerun .", "not the folder"),
    ],
)
def test_what_would_be_ignored_is_refused(cli, words, cause):
    assert_refused(cli, words, cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "trails: 3", "did you mean 'trials'"),
        slow(HEAD + "trials: none", "trials must be a whole number"),
        (HEAD + "sweep: {rnak: [1, 2]}", "did you mean 'rank'"),
        slow(HEAD + "solver: {asvt: {aa: 1}}", "did you mean 'a'"),
        slow(HEAD + "solvers: [asvtt]", "did you mean 'asvt'"),
        slow(HEAD + "family: bloc", "did you mean 'block'"),
        (HEAD + "size: ${sides}", "sides"),
        slow(HEAD + "size: [1", "expected"),
        ("defaults: [single, _self_]\nsize: 30", "@package _global_"),
        ("# @package _global_\ndefaults: [singel, _self_]", "singel"),
    ],
)
def test_a_fault_in_an_experiment_names_its_file(cli, text, cause):
    write_files({"mine/experiment/paper.yaml": text})
    printed = cli("--config-dir", "mine", "experiment=paper", status=2)
    assert cause in printed.err
    assert "paper.yaml" in printed.err
    assert printed.err.count("\n") == 1


@pytest.mark.parametrize("name", ["table1", "noise"])
def test_a_users_experiment_cannot_take_a_built_in_name(cli, name):
    write_files({f"mine/experiment/{name}.yaml": HEAD})
    assert "rename it" in cli("--config-dir", "mine", f"experiment={name}", status=2).err
