"""What a newcomer's first command compiles, loads and says."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from helpers import low_rank

PROGRAM = """
import sys
from asvt_bench.cli import main
assert main(["complete", "in.csv", "-o", "out.csv", "--force"]) == 0
assert not {"openpyxl", "omegaconf", "pandas", "matplotlib", "sklearn"} & set(sys.modules)
"""


def run_on_a_terminal(folder):
    """Run the program with the folder's own cache of kernels, and return its standard error."""
    reading_end, writing_end = pty.openpty()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    printed = b""
    with open(reading_end, "rb", buffering=0) as screen:
        process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM], cwd=folder, env=variables, stderr=writing_end
        )
        os.close(writing_end)
        with suppress(OSError):  # which is how Linux tells that a terminal has closed
            for chunk in iter(lambda: screen.read(4096), b""):
                printed += chunk
    assert process.wait() == 0, printed
    return printed.decode()


@pytest.mark.slow
def test_a_small_table_compiles_no_pass_over_a_pattern_and_says_so_once(tmp_path):
    _, data = low_rank(150, 6, 2, 0.9)
    data += 0.3 * np.random.default_rng(0).standard_normal(data.shape)
    pd.DataFrame(data, columns=list("abcdef")).to_csv(tmp_path / "in.csv", index=False)
    assert run_on_a_terminal(tmp_path).count("compiling") == 1
    compiled_modules = {path.name.split(".")[0] for path in tmp_path.glob("cache/**/*.nbi")}
    assert compiled_modules
    assert not compiled_modules & {"kernels", "tiling", "sweep_kernel"}
    assert "compiling" not in run_on_a_terminal(tmp_path)
