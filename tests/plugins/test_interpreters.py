"""Octave and R as processes: their faults, their clock and their end."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import COMMAND, untimed_rows
from languages import SMALL, ZEROS, both, m, needs, r, write

from asvt_bench import InputError, complete
from asvt_bench.plugins.interpreters.languages import command_for
from asvt_bench.plugins.interpreters.solver import close_interpreters


@pytest.fixture(autouse=True)
def _no_interpreter_is_kept():
    yield
    close_interpreters()


@pytest.mark.parametrize(
    ("suffix", "body", "reason"),
    [
        m("error('no luck é');", "no luck é (in mine, line 2)"),
        m("X = (;", "parse error"),
        m("disp('goodbye'); exit(3);", "exit status 3); it last printed: goodbye"),
        m("kill(getpid(), 9); pause(9);", "Killed"),
        m("X = 'done';", "not a char"),
        m("X = 1i * ones(problem.shape);", "complex"),
        m("X = nan(problem.shape);", "NaN"),
        m("X = zeros(fliplr(problem.shape));", "shape (9, 12)"),
        m("disp('stuck'); fflush(stdout); while true, end", "of 2 s; it last printed: stuck"),
        r("stop('no luck é')", "no luck é"),
        r("(;", "unexpected"),
        r("cat('goodbye'); quit(status = 3)", "exit status 3); it last printed: goodbye"),
        r("tools::pskill(Sys.getpid(), 9); Sys.sleep(9)", "Killed"),
        r("NULL", "not a NULL"),
        r("matrix(NA_real_, 12, 9)", "NaN"),
        r("cat('stuck'); repeat {}", "of 2 s; it last printed: stuck"),
    ],
)
def test_a_fault_is_a_failed_row_with_its_message(cli, suffix, body, reason):
    write(suffix, body, time_limit=2, warm_up=0)
    cli("solvers=[mine.yaml,asvt_auto]", "trials=2", *SMALL)
    rows = pd.read_csv("run/trials.csv").set_index("solver")
    assert set(rows["status"]["mine"]) == {"timed_out" if "stuck" in reason else "failed"}
    assert "failed" not in set(rows["status"]["asvt_auto"])
    assert all(reason in message for message in rows["error"]["mine"])
    assert set(rows["timed_out"]["mine"]) == {"stuck" in reason}


@both
def test_the_boards_time_limit_stops_a_hang(cli, suffix):
    write(suffix, {"m": "pause(100);", "R": "Sys.sleep(100)"}[suffix], warm_up=1)
    cli("experiment=leaderboard", "solvers=mine.yaml", "family=plain", "time_limit=0.5",
        "trials=1", "jobs=1", *SMALL)  # fmt: skip
    assert untimed_rows("run")["timed_out"].tolist() == [True]


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m(
            "f = fopen('pids', 'a'); fprintf(f, '%d %.17g\\n', getpid(), rand()); fclose('all');\n"
            "disp(repmat('chatter ', 1, 30000)); warning('careful'); fgetl(stdin); cd('/');\n"
            "shape = problem.shape; clear -x shape; clear functions; X = zeros(shape); info = 'x';"
        ),
        r(
            "cat(Sys.getpid(), runif(1), '\\n', file = 'pids', append = TRUE)\n"
            "closeAllConnections(); cat(rep('chatter', 30000)); warning('careful'); setwd('/')\n"
            "readLines('stdin'); rm(list = ls(globalenv()), envir = globalenv()); " + ZEROS["R"]
        ),
    ],
)
def test_one_interpreter_outlasts_an_untidy_solver(cli, suffix, body):
    write(suffix, body, outputs="[X, info]")
    printed = cli("solvers=mine.yaml", "trials=3", *SMALL)
    assert untimed_rows("run")["status"].tolist() == ["stalled"] * 3
    processes, draws = np.loadtxt("pids").T
    assert (len(set(processes)), len(set(draws))) == (1, 4)  # with the untimed first call
    assert "chatter" in printed.err
    assert "chatter" not in printed.out


@both
def test_the_clock_leaves_out_the_interpreters_start(cli, suffix):
    program = command_for(f"mine.{suffix}")[0]
    Path("slow start").write_text(f'#!/bin/sh\nsleep 3\nexec "{program}" "$@"\n')
    Path("slow start").chmod(0o755)
    nap = {"m": "pause(0.1);", "R": "Sys.sleep(0.1);"}[suffix]
    write(suffix, nap + ZEROS[suffix], interpreter="./slow start")
    cli("solvers=mine.yaml", *SMALL)
    assert 0.09 < pd.read_csv("run/trials.csv")["seconds"][0] < 3


@both
@pytest.mark.parametrize(("jobs", "how"), [(1, "SIGINT"), (2, "SIGINT"), (2, "SIGKILL")])
def test_no_process_is_left_behind(tmp_path, suffix, jobs, how):
    body = "system('sleep 100 & echo $! $PPID >> pids; wait');"
    write(suffix, body + ZEROS[suffix], tmp_path)
    run = subprocess.Popen(
        [*COMMAND, "solvers=mine.yaml", "trials=2", f"jobs={jobs}", *SMALL],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )

    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    try:
        pids = tmp_path / "pids"
        wait_until(lambda: pids.exists() and len(pids.read_text().split()) == 2 * jobs)
        family = psutil.Process(run.pid).children(recursive=True)
        assert set(map(int, pids.read_text().split())) <= {process.pid for process in family}
        run.send_signal(getattr(signal, how))
        assert run.wait(60) == (130 if how == "SIGINT" else -9)
        wait_until(lambda: all(map(is_gone, family)))
        wait_until(lambda: not list(tmp_path.glob("asvt-bench-*/")))
    finally:
        run.kill()
    assert (tmp_path / "run/journal.jsonl").read_text().count("\n") == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"interpreter": "no-such-octave"}, "needs Octave, and no program 'no-such-octave'"),
        ({"interpreter": "/no/matlab"}, "needs MATLAB"),
        ({"file": "other.m"}, "there is no file"),
        ({"file": "mine.jl"}, "must end in .m or .R"),
        ({"file": "my solver.m"}, "rename it"),
        ({"function": "a.b"}, "or else"),
        ({"time_limit": "soon"}, "time_limit"),
    ],
)
def test_a_bad_description_is_refused_before_any_work(cli, keys, cause):
    Path("my solver.m").touch()
    write("m", "", **keys)
    assert cause in cli("solvers=[asvt,mine.yaml]", *SMALL, status=2).err
    assert not Path("run").exists()


def test_a_missing_interpreter_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs R, and no program 'Rscript'"):
        complete(np.eye(3), write("R", "", tmp_path))


@needs("octave-cli")
def test_an_interpreter_that_cannot_start_leaves_no_result(cli):
    Path("start").write_text('#!/bin/sh\ntest -e licence || { echo "no licence"; exit 1; }\n')
    with Path("start").open("a") as file:
        file.write('exec octave-cli "$@"\n')
    Path("start").chmod(0o755)
    write("m", ZEROS["m"], interpreter="./start")
    assert "no licence" in cli("solvers=[asvt,mine.yaml]", *SMALL, status=2).err
    Path("licence").touch()
    assert "Resuming: 1 of 2" in cli("solvers=[asvt,mine.yaml]", *SMALL).err
    assert untimed_rows("run")["status"][1] == "stalled"
