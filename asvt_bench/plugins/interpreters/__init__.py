"""Runs users' solvers that are written in Octave, MATLAB or R.

docs/other_languages.md states the contract. `solver.py` wraps such a function as a Solver. It is
called by a server, `asvt_bench_serve.m` or `asvt_bench_serve.R`, which runs in an interpreter.
"""
