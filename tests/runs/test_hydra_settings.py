"""Hydra's own settings do what its manual says, in a file as on the command line."""

import sys
from pathlib import Path

import pytest
from helpers import NO_FIGURES, untimed_rows, write_files

import asvt_bench
from asvt_bench import InputError

HEAD = "# @package _global_\ndefaults: [single, _self_{}]\n"
TINY = "size: 20\nrank: 1\nsolvers: [asvt]\nfigures: null\n"
JOBLIB = ", {override /hydra/launcher: joblib}"
SOLVER = """import os
def solve(A, b, where):
    assert os.path.samefile(where, ".")
    return int(os.environ["GAIN"]) * A.adjoint(b)
"""
CALLBACK = """from hydra.experimental.callback import Callback
class Log(Callback):
    def on_job_end(self, config, job_return, **_):
        print(config.seed, job_return.status.name, file=open("calls", "a"))
"""


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def write_experiment(text="", defaults=""):
    """Write a tiny experiment with this text in it, and return the words that run it."""
    write_files({"conf/experiment/paper.yaml": HEAD.format(defaults) + TINY + text})
    return "--config-dir", "conf", "experiment=paper"


def list_run_folders():
    return sorted(str(file.parent) for file in Path().rglob("trials.csv"))


@pytest.mark.parametrize(
    ("text", "words", "folders"),
    [
        ("hydra: {run: {dir: 'runs/${name}_${seed}'}}", "seed=3", ["runs/paper_3"]),
        slow("hydra: {run: {dir: runs}}", "out=mine", ["mine"]),
        slow("out: mine", "++hydra.run.dir=x", ["x"]),
        ("hydra: {sweep: {dir: m}}", "-m seed=1,2", ["m", "m/0,seed=1", "m/1,seed=2"]),
        slow("", "-m seed=1,2 out=m hydra.sweep.subdir=s${seed}", ["m", "m/s1", "m/s2"]),
        slow("hydra: {sweep: {dir: m, subdir: '${hydra.job.num}'}}", "-m", ["m/0"]),
        slow("hydra: {sweep: {dir: m, subdir: 'id${hydra.job.id}'}}", "-m", ["m/id0"]),
        (
            "out: m\nhydra: {mode: MULTIRUN, sweeper: {max_batch_size: 1, params: {seed: '1,2'}}}",
            "",
            ["m", "m/0,seed=1", "m/1,seed=2"],
        ),
        slow(
            "out: m\nhydra: {sweep: {subdir: '${hydra.job.override_dirname}'},\n"
            "  job: {config: {override_dirname: {exclude_keys: [experiment]}}}}",
            "-m seed=1,2",
            ["m", "m/seed=1", "m/seed=2"],
        ),
        slow("out: m", "-m +hydra.sweeper.params.seed='1,2'", ["m", "m/0,seed=1", "m/1,seed=2"]),
        slow("", "hydra.mode=MULTIRUN seed=1,2 out=m", ["m", "m/0,seed=1", "m/1,seed=2"]),
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "hydra.mode=RUN out=one", ["one"]),
    ],
)
def test_folders_and_modes(cli, text, words, folders):
    cli(*write_experiment(text), *words.split())
    assert list_run_folders() == folders


@pytest.mark.slow
def test_a_folder_that_depends_on_the_job_is_that_jobs(cli):
    cli(*write_experiment(), "-m", "seed=1,2", "out=m/${seed}")
    assert [asvt_bench.load(f"m/{seed}").config["seed"] for seed in (1, 2)] == [1, 2]
    (root,) = Path("outputs").iterdir()
    assert untimed_rows(root)["seed"].tolist() == [1, 2]


@pytest.mark.slow
def test_the_time_in_a_sweeps_folder_is_one_for_all_jobs(cli):
    cli(*write_experiment("hydra: {sweep: {dir: 'm/${now:%S.%f}'}}"), "-m", "seed=1,2")
    (folder,) = Path("m").iterdir()
    assert len(untimed_rows(folder)) == 2


def test_run_in_python_follows_the_file_too(cli):
    write_experiment("hydra: {run: {dir: 'runs/${seed}'}}")
    assert asvt_bench.run("conf/experiment/paper.yaml", seed=5).folder == Path("runs/5")
    write_experiment("hydra: {mode: MULTIRUN}")
    with pytest.raises(InputError, match="needs the asvt-bench command"):
        asvt_bench.run("conf/experiment/paper.yaml")


@pytest.mark.slow
def test_a_launcher_in_the_file_takes_even_one_job(cli):
    """joblib's launcher puts the application's name into a job's ID."""
    words = write_experiment("hydra: {sweep: {dir: m, subdir: '${hydra.job.id}'}}", JOBLIB)
    cli(*words, "-m", "hydra.launcher.n_jobs=1")
    assert list_run_folders() == ["m/asvt-bench_0"]
    assert "a launcher would be ignored" in cli(*words, status=2).err


def test_a_job_has_its_folder_variables_and_files(cli):
    description = "function: mine.solve\noptions: {where: '${hydra:runtime.output_dir}'}"
    write_files({"mine.py": SOLVER, "mine.yaml": description})
    words = write_experiment(
        "hydra: {output_subdir: .hydra, job: {chdir: true, env_set: {GAIN: '3'}}}"
    )
    cli(*words, "solvers=mine.yaml", "out=run")
    assert untimed_rows("run")["residual"].tolist() == pytest.approx([2])
    assert "solvers=" in Path("run/.hydra/overrides.yaml").read_text()


def test_callbacks_are_called(cli, monkeypatch):
    write_files({"logging_callback.py": CALLBACK})
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "logging_callback", raising=False)
    words = write_experiment("hydra: {callbacks: {log: {_target_: logging_callback.Log}}}")
    cli(*words, "seed=4")
    cli(*words, "-m", "seed=5,6")
    assert Path("calls").read_text().splitlines() == ["4 COMPLETED", "5 COMPLETED", "6 COMPLETED"]


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "", "hydra.sweeper.params would be ignored"),
        ("hydra: {sweep: {dir: m}}", "", "hydra.sweep.dir would be ignored"),
        ("hydra: {run: {dir: m}}", "-m seed=1,2", "hydra.run.dir would be ignored"),
        ("", "out=a hydra.run.dir=b", "different folders"),
        ("", "-m seed=1,2 hydra.sweep.subdir=same", "a folder of its own"),
        ("", "-m hydra.sweeper._target_=other.Sweeper", "basic sweeper"),
        ("hydra: {run: {dir: '${absent}'}}", "", "absent"),
    ],
)
def test_what_cannot_be_honoured_is_refused(cli, text, words, cause):
    assert cause in cli(*write_experiment(text), *words.split(), NO_FIGURES, status=2).err
    assert [path.name for path in Path().iterdir()] == ["conf"]
