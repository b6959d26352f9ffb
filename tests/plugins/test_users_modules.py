"""A user's modules work in a run as they do outside it, and are left as they were."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import UNDRAWN, command, low_rank, untimed_rows, write_files

import asvt_bench

TINY = "size=20", "rank=1", "out=run", UNDRAWN
CACHED = """import numba
@numba.njit(cache=True)
def double(x):
    return 2 * x
def solve(A, b):
    return double(A.adjoint(b))
"""
POOLED = """import multiprocessing, joblib
def double(x):
    return 2 * x
def with_joblib(A, b):
    return A.adjoint(joblib.Parallel(2)([joblib.delayed(double)(b)])[0])
def with_spawn(A, b):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return A.adjoint(pool.apply(double, [b]))
"""
RUN = "asvt_bench.run(solvers={}, size=20, rank=1, figures=None, out='run')\n"


def python(*words, **options):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def residuals():
    return untimed_rows("run")["residual"].round(6).tolist()


@pytest.mark.parametrize("way", ["file", "function"])
def test_numbas_cache_serves_the_users_own_script_afterwards(cli, way):
    write_files({"mine.py": CACHED, "mine.yaml": "function: mine.solve"})
    if way == "file":
        cli(*TINY, "solvers=mine.yaml")
    else:
        python("-c", "import asvt_bench, mine\n" + RUN.format("mine.solve"))
    assert residuals() == [1]
    script = "import mine, numpy\nmine.double(numpy.eye(2))\n"
    assert python("-c", script + "print(len(mine.double.stats.cache_hits))") == "1\n"


@pytest.mark.parametrize("way", ["file", "script"])
def test_a_solver_can_hand_its_own_function_to_a_pool(cli, way):
    names = "with_joblib", "with_spawn"
    if way == "file":
        write_files({f"code/{name}.yaml": f"function: mine.{name}\nwarm_up: 0" for name in names})
        write_files({"code/mine.py": POOLED})
        cli(*TINY, "solvers=[code/with_joblib.yaml,code/with_spawn.yaml]")
    else:
        run = RUN.format(f"[{', '.join(names)}]")
        write_files({"script.py": f"import asvt_bench\n{POOLED}{run}"})
        python("script.py")
    assert residuals() == [1, 1]


@pytest.mark.parametrize("way", ["file", "script"])
def test_a_library_on_the_path_is_imported_and_not_searched(cli, way):
    library = "import threading\nLOCK = threading.Lock()\ndef double(x):\n    with LOCK:\n"
    solver = "import library\ndef solve(A, b):\n    return library.double(A.adjoint(b))\n"
    write_files({"target/library/__init__.py": library + "        return 2 * x"})
    write_files({f"target/library/part{n}.py": "import library\n" * 50 for n in range(400)})
    write_files({"mine.py": solver, "mine.yaml": "function: mine.solve"})
    options = {"env": os.environ | {"PYTHONPATH": str(Path("target").resolve())}, "timeout": 120}
    if way == "file":
        command(*TINY, "solvers=mine.yaml", check=True, **options)
    else:
        python("-c", f"import asvt_bench\n{solver}" + RUN.format("solve"), **options)
    assert residuals() == [1]


def test_what_a_script_has_set_in_its_modules_reaches_the_solver(cli):
    solver = "import settings\ndef solve(A, b):\n    return settings.GAIN * A.adjoint(b)"
    script = "import asvt_bench, mine, settings\nsettings.GAIN = 4\n" + RUN.format("mine.solve")
    write_files({"code/settings.py": "GAIN = 2", "code/mine.py": solver, "code/script.py": script})
    python("code/script.py")
    assert residuals() == [3]


def test_the_callers_modules_and_path_stay_as_they_were(cli):
    """The folder's `helpers` has the name of a module that these tests have loaded."""
    solver = "import helpers\ndef solve(A, b):\n    assert __name__ == 'mine'\n"
    solver += "    return helpers.GAIN * A.adjoint(b)"
    write_files({"mine.py": solver, "mine.yaml": "function: mine.solve"})
    path, helpers = sys.path.copy(), sys.modules["helpers"]
    for gain in (2, 3):
        write_files({"helpers.py": f"GAIN = {gain}"})
        result = asvt_bench.complete(low_rank(9, 9, 1, 0.9)[1], "mine.yaml")
        assert result.residual == pytest.approx(gain - 1)
    assert (sys.path, sys.modules["helpers"]) == (path, helpers)
    assert "mine" not in sys.modules


def test_a_solver_and_a_metric_in_two_folders_each_have_their_own_module(cli):
    body = "    from utils import GAIN\n    return GAIN"
    write_files(
        {
            "a/code.py": f"def solve(A, b):\n{body} * A.adjoint(b)",
            "a/utils.py": "GAIN = 3",
            "a/mine.yaml": "function: code.solve",
            "b/code.py": f"def gain(estimate, truth, seen):\n{body}",
            "b/utils.py": "GAIN = 7",
            "b/gain.yaml": "function: code.gain",
        }
    )
    cli(*TINY, "solvers=a/mine.yaml", "metrics=b/gain.yaml", "trials=2")
    assert (residuals(), untimed_rows("run")["gain"].tolist()) == ([2, 2], [7, 7])


def test_folders_that_plugins_add_to_the_path_are_kept_apart(cli):
    code = "import os, sys\nsys.path.insert(0, os.path.join(os.path.dirname(__file__), 'lib'))\n"
    code += "import util\ndef value(estimate, truth, seen):\n    return util.VALUE"
    for name, value in (("p", 11), ("q", 22)):
        write_files({f"{name}/{name}.py": code, f"{name}/{name}.yaml": f"function: {name}.value"})
        write_files({f"{name}/lib/util.py": f"VALUE = {value}"})
    cli(*TINY, "solvers=asvt", "metrics=[p/p.yaml,q/q.yaml]")
    assert untimed_rows("run").loc[0, ["p", "q"]].tolist() == [11, 22]


@pytest.mark.parametrize(("metric", "jobs"), [("value", 2), ("'value.yaml'", 1)])
def test_a_second_run_in_one_program_has_a_library_as_it_now_is(cli, metric, jobs):
    function = "import library\ndef value(estimate, truth, seen):\n    return library.get()\n"
    script = f"""import asvt_bench, pathlib, sys
sys.path.append("elsewhere")
{function}
for number in (1, 777):
    pathlib.Path("elsewhere/library.py").write_text(f"def get(): return {{number}}")
    keys = dict(solvers="asvt", size=20, rank=1, figures=None, jobs={jobs})
    print(asvt_bench.run(metrics={metric}, **keys).trials["value"][0])
"""
    write_files({"elsewhere/library.py": "", "mine.py": function})
    write_files({"value.yaml": "function: mine.value"})
    assert python("-c", script).split() == ["1.0", "777.0"]
