"""Runs trials, scores them, and journals their rows.

A trial is one solver on one drawn problem. Its way to the solver is:

1. `runner.Runner` leaves out the trials whose rows are in the journal already.
2. `parallel.run_trials` sends the others to workers.
3. `trials.run_trial` turns a trial into a `tasks.Solve`, and what comes back into a row.
4. `judging.solve_and_judge` runs the solve, here or in a host process, and gives the verdict.
5. `solves.run_solve` draws the problem as a `tasks.Task`, which calls the solver and scores it.
"""
