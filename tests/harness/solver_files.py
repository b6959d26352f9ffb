"""Writes small solvers of a user's into the current folder, and reads the rows of their runs."""

import textwrap

import pandas as pd
from helpers import NO_FIGURES, write_files

SMALL_RUN = ("size=20", "rank=1", "ratio=0.8", "out=run", NO_FIGURES)
SMALL_BOARD = ("experiment=leaderboard", "family=plain", "size=20", "rank=1", "out=run", NO_FIGURES)

PREAMBLE = """
import ctypes, multiprocessing, os, random, time
import numpy as np

def spin(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass
"""


def write_solver(name, body, *, parameters="A, b", warm_up=0):
    """Write a solver with this body, and return the name of its YAML file.

    The body may call `spin(seconds)` to use CPU time. If it neither returns nor yields, the solver
    returns the measurements with zeros for the missing entries. `warm_up=None` is the default one.
    """
    body = textwrap.dedent(body).strip() + "\nreturn A.adjoint(b)"
    code = f"{PREAMBLE}\ndef solve({parameters}):\n{textwrap.indent(body, '    ')}\n"
    description = f"function: {name}.solve\n"
    if warm_up is not None:
        description += f"warm_up: {warm_up}\n"
    write_files({f"{name}.py": code, f"{name}.yaml": description})
    return f"{name}.yaml"


def solvers_key(*solvers):
    return f"solvers=[{','.join(solvers)}]"


def read_rows(folder="run"):
    """Read a run's rows, indexed by solver."""
    return pd.read_csv(f"{folder}/trials.csv").set_index("solver")


def read_timed_out_shares():
    """Read each solver's share of trials that ran out of time."""
    return read_rows().groupby("solver")["timed_out"].mean().to_dict()
