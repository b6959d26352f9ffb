"""Octave and R as processes: how their faults are reported, and how they are timed and ended."""

import os
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import COMMAND, untimed_rows
from languages import (
    TINY_RUN_KEYS,
    ZEROS,
    in_both_languages,
    needs_program,
    octave_case,
    r_case,
    write_solver_files,
)

from asvt_bench import InputError, complete
from asvt_bench.plugins.interpreters.languages import build_server_command
from asvt_bench.plugins.interpreters.solver import close_interpreters

PATIENCE_SECONDS = 60  # for another process to do what a test waits for


class Fault(NamedTuple):
    """The body of a faulty solver, and part of the message that it must lead to."""

    body: str
    message: str


# Each language's faults, by a name that serves as the solver's.
FAULTS = {
    "m": {
        "raises": Fault("error('no luck é');", "no luck é (in mine, line 2)"),
        "syntax": Fault("X = (;", "parse error"),
        "exits": Fault("disp('goodbye'); exit(3);", "exit status 3); it last printed: goodbye"),
        "killed": Fault("kill(getpid(), 9); pause(9);", "Killed"),
        "gives_text": Fault("X = 'done';", "not a char"),
        "gives_complex": Fault("X = 1i * ones(problem.shape);", "complex"),
        "gives_nan": Fault("X = nan(problem.shape);", "NaN"),
        "transposes": Fault("X = zeros(fliplr(problem.shape));", "shape (9, 12)"),
        "hangs": Fault(
            "disp('stuck'); fflush(stdout); while true, end", "of 0.5 s; it last printed: stuck"
        ),
    },
    "R": {
        "raises": Fault("stop('no luck é')", "no luck é"),
        "syntax": Fault("(;", "unexpected"),
        "exits": Fault(
            "cat('goodbye'); quit(status = 3)", "exit status 3); it last printed: goodbye"
        ),
        "killed": Fault("tools::pskill(Sys.getpid(), 9); Sys.sleep(9)", "Killed"),
        "gives_null": Fault("NULL", "not a NULL"),
        "gives_nan": Fault("matrix(NA_real_, 12, 9)", "NaN"),
        "hangs": Fault("cat('stuck'); repeat {}", "of 0.5 s; it last printed: stuck"),
    },
}


@pytest.fixture(autouse=True)
def _close_interpreters_afterwards():
    yield
    close_interpreters()


def write_faulty_solver(suffix, name, parent_folder):
    """Write one of FAULTS in a folder of its own, and return the path of its YAML file."""
    folder = Path(parent_folder, name)
    folder.mkdir()
    time_limit = 0.5 if name == "hangs" else PATIENCE_SECONDS
    body = FAULTS[suffix][name].body
    return write_solver_files(suffix, body, folder, name=name, time_limit=time_limit, warm_up=0)


def write_shell_script(name, commands):
    Path(name).write_text(f"#!/bin/sh\n{commands}\n")
    Path(name).chmod(0o755)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("suffix", "name"),
    [
        octave_case("raises"),
        octave_case("exits"),
        octave_case("gives_text"),
        octave_case("hangs"),
        r_case("raises"),
    ],
)
def test_a_fault_reaches_the_librarys_caller_with_its_message(tmp_path, suffix, name):
    solver = write_faulty_solver(suffix, name, tmp_path)
    with pytest.raises((InputError, TimeoutError)) as raised:
        complete(np.ones((12, 9)), solver)
    assert FAULTS[suffix][name].message in str(raised.value)


@pytest.mark.slow
@in_both_languages
def test_each_fault_is_a_failed_row_with_its_message(cli, suffix):
    solvers = ",".join(str(write_faulty_solver(suffix, name, ".")) for name in FAULTS[suffix])
    cli(f"solvers=[{solvers},asvt_auto]", "trials=2", "jobs=1", *TINY_RUN_KEYS)
    trials = pd.read_csv("run/trials.csv").set_index("solver")
    assert "failed" not in set(trials.loc["asvt_auto", "status"])
    for name, fault in FAULTS[suffix].items():
        rows = trials.loc[name]
        hangs = name == "hangs"
        assert set(rows["status"]) == {"timed_out" if hangs else "failed"}, name
        assert set(rows["timed_out"]) == {hangs}, name
        for message in rows["error"]:
            assert fault.message in message, name


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "body"), [octave_case("pause(100);"), r_case("Sys.sleep(100)")])
def test_the_leaderboards_time_limit_stops_a_hang(cli, suffix, body):
    write_solver_files(suffix, body, warm_up=1)
    leaderboard_keys = ["experiment=leaderboard", "family=plain", "time_limit=0.5"]
    cli(*leaderboard_keys, "solvers=mine.yaml", "trials=1", "jobs=1", *TINY_RUN_KEYS)
    assert untimed_rows("run")["timed_out"].tolist() == [True]


# These note their process and a random number, and then disturb all that they can: they close
# files, print, warn, read the input, change the folder and clear the variables.
UNTIDY_BODIES = {
    "m": (
        "f = fopen('calls', 'a'); fprintf(f, '%d %.17g\\n', getpid(), rand()); fclose('all');\n"
        "disp(repmat('chatter ', 1, 30000)); warning('careful'); fgetl(stdin); cd('/');\n"
        "shape = problem.shape; clear -x shape; clear functions; X = zeros(shape); info = 'x';"
    ),
    "R": (
        "cat(Sys.getpid(), runif(1), '\\n', file = 'calls', append = TRUE)\n"
        "closeAllConnections(); cat(rep('chatter', 30000)); warning('careful'); setwd('/')\n"
        "readLines('stdin'); rm(list = ls(globalenv()), envir = globalenv()); " + ZEROS["R"]
    ),
}


@in_both_languages
def test_one_interpreter_outlasts_an_untidy_solver(cli, suffix):
    write_solver_files(suffix, UNTIDY_BODIES[suffix], outputs="[X, info]")
    printed = cli("solvers=mine.yaml", "trials=3", *TINY_RUN_KEYS)
    assert untimed_rows("run")["status"].tolist() == ["stalled"] * 3
    pids, random_numbers = np.loadtxt("calls", unpack=True)
    assert len(set(pids)) == 1
    assert len(set(random_numbers)) == 4  # from three trials and the untimed first call
    assert "chatter" in printed.err
    assert "chatter" not in printed.out


@pytest.mark.parametrize(
    ("suffix", "nap"), [octave_case("pause(0.1);"), r_case("Sys.sleep(0.1);", slow=True)]
)
def test_the_clock_leaves_out_the_interpreters_start(cli, suffix, nap):
    start_seconds = 1
    program = build_server_command(f"mine.{suffix}")[0]
    write_shell_script("slow start", f'sleep {start_seconds}\nexec "{program}" "$@"')
    write_solver_files(suffix, nap + ZEROS[suffix], interpreter="./slow start")
    cli("solvers=mine.yaml", *TINY_RUN_KEYS)
    assert 0.09 < pd.read_csv("run/trials.csv")["seconds"][0] < start_seconds


@pytest.mark.parametrize(
    ("suffix", "jobs", "signal_name", "exit_status"),
    [
        octave_case(1, "SIGINT", 130),
        octave_case(2, "SIGINT", 130, slow=True),
        octave_case(2, "SIGKILL", -9, slow=True),
        r_case(1, "SIGINT", 130, slow=True),
        r_case(2, "SIGINT", 130, slow=True),
        r_case(2, "SIGKILL", -9, slow=True),
    ],
)
def test_no_process_is_left_behind(tmp_path, suffix, jobs, signal_name, exit_status):
    # Each job's solver starts a process, notes the ids of that and of itself, and waits.
    body = "system('sleep 100 & echo $! $PPID >> pids; wait');"
    write_solver_files(suffix, body + ZEROS[suffix], tmp_path)
    pid_file = tmp_path / "pids"
    pid_file.touch()

    def read_pids():
        return [int(word) for word in pid_file.read_text().split()]

    run = subprocess.Popen(
        [*COMMAND, "solvers=mine.yaml", "trials=2", f"jobs={jobs}", *TINY_RUN_KEYS],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_until(lambda: len(read_pids()) == 2 * jobs)
        descendants = psutil.Process(run.pid).children(recursive=True)
        assert set(read_pids()) <= {process.pid for process in descendants}
        run.send_signal(signal.Signals[signal_name])
        assert run.wait(PATIENCE_SECONDS) == exit_status
        wait_until(lambda: all(has_ended(process) for process in descendants))
        wait_until(lambda: not list(tmp_path.glob("asvt-bench-*/")))
    finally:
        run.kill()
    assert (tmp_path / "run/journal.jsonl").read_text().count("\n") == 1


@pytest.mark.parametrize(
    ("keys", "message"),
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
def test_a_bad_description_is_refused_before_any_work(cli, keys, message):
    Path("my solver.m").touch()
    write_solver_files("m", "", **keys)
    assert message in cli("solvers=[asvt,mine.yaml]", *TINY_RUN_KEYS, status=2).err
    assert not Path("run").exists()


def test_a_missing_interpreter_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs R, and no program 'Rscript'"):
        complete(np.eye(3), write_solver_files("R", "", tmp_path))


def test_an_interpreter_that_cannot_start_is_quoted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_shell_script("start", 'echo "no licence"; exit 1')
    with pytest.raises(InputError, match=r"Octave does not start: .*no licence"):
        complete(np.eye(3), write_solver_files("m", ZEROS["m"], interpreter="./start"))


@pytest.mark.slow
@needs_program("octave-cli")
def test_an_interpreter_that_cannot_start_leaves_no_result(cli):
    check_licence = 'test -e licence || { echo "no licence"; exit 1; }'
    write_shell_script("start", f'{check_licence}\nexec octave-cli "$@"')
    write_solver_files("m", ZEROS["m"], interpreter="./start")
    assert "no licence" in cli("solvers=[asvt,mine.yaml]", *TINY_RUN_KEYS, status=2).err
    Path("licence").touch()
    assert "Resuming: 1 of 2" in cli("solvers=[asvt,mine.yaml]", *TINY_RUN_KEYS).err
    assert untimed_rows("run")["status"][1] == "stalled"
