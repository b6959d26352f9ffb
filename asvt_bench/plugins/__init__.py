"""Loads what users plug in: their own solvers, problems, metrics and data sets.

A plug-in takes two steps from what the user gives to what a run calls.

1. **It is described.** `descriptions.py` reads a YAML file, a dict with the same keys, or a Python
   function, and `schemas.py` lists the keys. The result is a `Plugin` (`plugin.py`), or for a
   solver a `SolverSpec`. It holds plain values, so it can be stored, compared, and sent to the
   process that runs a trial. A function has no file to name, so it travels along as a `Closure`
   (`closures.py`).
2. **It is loaded,** in whichever process needs it. `user_code.py` imports the user's modules, and
   keeps each folder's apart.

   - A problem, a metric or a data set's function is then called through its `Plugin`.
   - A solver becomes a `Solver`, like the built-in ones, by `SolverSpec.load`. `python_solver.py`
     wraps a Python function, and `interpreters/` one in Octave, MATLAB or R. For both,
     `estimates.py` checks what the function gives back.

docs/own_solver.md, docs/other_languages.md and docs/experiments.md are the users' side of this.
"""
