"""A user's modules work in a run as they do outside it, and are left as they were.

The solvers here return g A*(b) for some gain g. Their relative residual is then |g - 1|, which
shows whose code has run.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import NO_FIGURES, command, low_rank, untimed_rows, write_files
from plugin_helpers import slow_case

import asvt_bench

TINY = ["size=20", "rank=1", "out=run", NO_FIGURES]
SOLVER_WITH_NUMBA_CACHE = """
import numba

@numba.njit(cache=True)
def double(x):
    return 2 * x

def solve(A, b):
    return double(A.adjoint(b))
"""
SOLVERS_WITH_POOLS = """
import multiprocessing, joblib

def double(x):
    return 2 * x

def with_joblib(A, b):
    return A.adjoint(joblib.Parallel(2)([joblib.delayed(double)(b)])[0])

def with_spawn(A, b):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return A.adjoint(pool.apply(double, [b]))
"""
UNPICKLABLE_LIBRARY = """
import threading

LOCK = threading.Lock()

def double(x):
    with LOCK:
        return 2 * x
"""
SOLVER_WITH_LIBRARY = """
import library

def solve(A, b):
    return library.double(A.adjoint(b))
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make_script(code, solvers):
    """Make a script that has this code, and then runs the solvers that it names."""
    run = f"asvt_bench.run(solvers={solvers}, size=20, rank=1, figures=None, out='run')"
    return f"import asvt_bench\n{code}\n{run}\n"


def run_python(*arguments, **options):
    """Run Python in a process of its own, and return what it prints."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def read_residuals():
    return untimed_rows("run")["residual"].round(6).tolist()


@pytest.mark.parametrize("given_as", ["file", slow_case("function")])
def test_numbas_cache_serves_the_users_own_script_afterwards(cli, given_as):
    write_files({"mine.py": SOLVER_WITH_NUMBA_CACHE, "mine.yaml": "function: mine.solve"})
    if given_as == "file":
        cli(*TINY, "solvers=mine.yaml")
    else:
        run_python("-c", make_script("import mine", solvers="mine.solve"))
    assert read_residuals() == [1]
    count_cache_hits = """
import mine, numpy
mine.double(numpy.eye(2))
print(len(mine.double.stats.cache_hits))
"""
    assert run_python("-c", count_cache_hits) == "1\n"


@pytest.mark.parametrize("given_as", ["file", slow_case("function")])
def test_a_solver_can_hand_its_own_function_to_a_pool(cli, given_as):
    if given_as == "file":
        write_files(
            {
                "code/mine.py": SOLVERS_WITH_POOLS,
                "code/with_joblib.yaml": "function: mine.with_joblib\nwarm_up: 0",
                "code/with_spawn.yaml": "function: mine.with_spawn\nwarm_up: 0",
            }
        )
        cli(*TINY, "solvers=[code/with_joblib.yaml,code/with_spawn.yaml]")
    else:
        script = make_script(SOLVERS_WITH_POOLS, solvers="[with_joblib, with_spawn]")
        write_files({"script.py": script})
        run_python("script.py")
    assert read_residuals() == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("given_as", ["file", "function"])
def test_a_library_on_the_path_is_imported_and_not_searched(given_as):
    """Copying the library would fail on its lock, and searching its files would take too long."""
    write_files({"target/library/__init__.py": UNPICKLABLE_LIBRARY})
    write_files({f"target/library/part{n}.py": "import library\n" * 50 for n in range(400)})
    write_files({"mine.py": SOLVER_WITH_LIBRARY, "mine.yaml": "function: mine.solve"})
    environment = os.environ | {"PYTHONPATH": str(Path("target").resolve())}
    if given_as == "file":
        command(*TINY, "solvers=mine.yaml", check=True, env=environment, timeout=120)
    else:
        script = make_script(SOLVER_WITH_LIBRARY, solvers="solve")
        run_python("-c", script, env=environment, timeout=120)
    assert read_residuals() == [1]


def test_a_scripts_modules_are_copied_as_it_has_set_them_and_a_library_is_not():
    solver = """
import library, settings
def solve(A, b):
    return settings.GAIN * library.double(A.adjoint(b))
"""
    script = make_script("import mine, settings\nsettings.GAIN = 4", solvers="mine.solve")
    write_files({"code/settings.py": "GAIN = 2", "code/mine.py": solver, "code/script.py": script})
    write_files({"target/library.py": UNPICKLABLE_LIBRARY})
    run_python("code/script.py", env=os.environ | {"PYTHONPATH": str(Path("target").resolve())})
    assert read_residuals() == [7]


def test_the_callers_modules_and_path_stay_as_they_were():
    """The folder's `helpers` has the name of a module that these tests have loaded."""
    solver = """
import helpers
def solve(A, b):
    assert __name__ == "mine"
    return helpers.GAIN * A.adjoint(b)
"""
    write_files({"mine.py": solver, "mine.yaml": "function: mine.solve"})
    _, data = low_rank(9, 9, 1, 0.9)
    path_before = sys.path.copy()
    helpers_before = sys.modules["helpers"]
    for gain in (2, 3):
        write_files({"helpers.py": f"GAIN = {gain}"})
        result = asvt_bench.complete(data, "mine.yaml")
        assert result.residual == pytest.approx(gain - 1)
    assert sys.path == path_before
    assert sys.modules["helpers"] is helpers_before
    assert "mine" not in sys.modules


def test_a_solver_and_a_metric_in_two_folders_each_have_their_own_module(cli):
    solver = """
def solve(A, b):
    from utils import GAIN
    return GAIN * A.adjoint(b)
"""
    metric = """
def gain(estimate, truth, seen):
    from utils import GAIN
    return GAIN
"""
    write_files({"a/code.py": solver, "a/utils.py": "GAIN = 3"})
    write_files({"b/code.py": metric, "b/utils.py": "GAIN = 7"})
    write_files({"a/mine.yaml": "function: code.solve", "b/gain.yaml": "function: code.gain"})
    cli(*TINY, "solvers=a/mine.yaml", "metrics=b/gain.yaml", "trials=2")
    assert read_residuals() == [2, 2]
    assert untimed_rows("run")["gain"].tolist() == [7, 7]


def test_folders_that_plugins_add_to_the_path_are_kept_apart(cli):
    metric = """
import os, sys
sys.path.insert(0, os.path.join(os.path.dirname(__file__), "lib"))
import util
def value(estimate, truth, seen):
    return util.VALUE
"""
    for name, value in (("p", 11), ("q", 22)):
        write_files(
            {
                f"{name}/{name}.py": metric,
                f"{name}/{name}.yaml": f"function: {name}.value",
                f"{name}/lib/util.py": f"VALUE = {value}",
            }
        )
    cli(*TINY, "solvers=asvt", "metrics=[p/p.yaml,q/q.yaml]")
    assert untimed_rows("run").loc[0, ["p", "q"]].tolist() == [11, 22]


@pytest.mark.slow
@pytest.mark.parametrize(("metric", "jobs"), [("value", 2), ("'value.yaml'", 1)])
def test_a_second_run_in_one_program_sees_an_edited_library(metric, jobs):
    metric_code = """
import library
def value(estimate, truth, seen):
    return library.get()
"""
    script = f"""
import asvt_bench, pathlib, sys
sys.path.append("elsewhere")
{metric_code}
for number in (1, 777):
    pathlib.Path("elsewhere/library.py").write_text(f"def get(): return {{number}}")
    keys = dict(solvers="asvt", size=20, rank=1, figures=None, jobs={jobs})
    print(asvt_bench.run(metrics={metric}, **keys).trials["value"][0])
"""
    write_files({"elsewhere/library.py": ""})
    write_files({"mine.py": metric_code, "value.yaml": "function: mine.value"})
    assert run_python("-c", script).split() == ["1.0", "777.0"]
