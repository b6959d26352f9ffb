"""Our SVT gives the iterations and errors in its authors' own table."""

import subprocess
import sys

import pandas as pd
import pytest
from helpers import COMMAND, NO_FIGURES

# Runs its arguments as a command, and prints the command's peak memory.
MEMORY_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
BYTES_PER_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024


def test_the_smallest_row_agrees(cli):
    cli("experiment=svt_table", "size=1000", "rank=10", "out=run", NO_FIGURES)
    trial = pd.read_csv("run/trials.csv").iloc[0]
    assert trial["iterations"] == pytest.approx(117, rel=0.1)
    assert trial["re"] == pytest.approx(1.64e-4, rel=0.1)


@pytest.mark.slow
def test_the_largest_row_agrees_within_2_gib(tmp_path):
    keys = ["experiment=svt_table", "size=30000", "rank=10", f"out={tmp_path}", NO_FIGURES]
    watched_command = [sys.executable, "-c", MEMORY_WATCHER, *COMMAND, *keys]
    output = subprocess.check_output(watched_command, text=True)
    peak_bytes = int(output.split()[-1]) * BYTES_PER_MEMORY_UNIT
    assert peak_bytes < 2 * 2**30
    trial = pd.read_csv(tmp_path / "trials.csv").iloc[0]
    assert trial["iterations"] == pytest.approx(125, rel=0.1)
    assert trial["re"] == pytest.approx(1.73e-4, rel=0.1)
