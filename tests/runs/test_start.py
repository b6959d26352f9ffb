"""What a newcomer's first command compiles, loads and says."""

import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
from helpers import low_rank

PROGRAM = """
import sys
from asvt_bench.cli import main
assert main(["complete", "in.csv", "-o", "out.csv", "--force"]) == 0
assert not {"openpyxl", "omegaconf", "pandas", "matplotlib", "sklearn"} & set(sys.modules)
"""


def said_on_a_terminal(folder):
    ours, its = pty.openpty()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    with open(ours, "rb", buffering=0) as screen:
        process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM], cwd=folder, env=variables, stderr=its
        )
        os.close(its)
        said = b""
        try:
            while part := screen.read(4096):
                said += part
        except OSError:  # Linux's end of a terminal
            pass
    assert process.wait() == 0, said
    return said.decode()


def test_a_small_table_compiles_no_pass_over_a_pattern_and_says_so_once(tmp_path):
    data = low_rank(150, 6, 2, 0.9)[1] + 0.3 * np.random.default_rng(0).standard_normal((150, 6))
    pd.DataFrame(data, columns=list("abcdef")).to_csv(tmp_path / "in.csv", index=False)
    assert said_on_a_terminal(tmp_path).count("compiling") == 1
    compiled = {path.name.split(".")[0] for path in tmp_path.glob("cache/**/*.nbi")}
    assert "gaussian_kernels" in compiled
    assert not compiled & {"kernels", "tiling", "sweep_kernel"}
    assert "compiling" not in said_on_a_terminal(tmp_path)
