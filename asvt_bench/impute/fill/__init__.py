"""The steps from a user's table to its `Result`.

    library        the arguments of `complete` and `recover`, as a table and a `Request`
    table          the whole story, in `complete_table` and `fit_table`
    matrix         runs the solver, which gives the first `Fit`
    categories     lets categorical columns help, and fills them
    patches        estimates apart the cells that are unlike the other missing ones
    determinacy    checks that `converged` means a determined fill

A `Fit` is the working state, which each step improves in place. `Fit.to_result` ends the path.
A declared structure, or complex values, take the shorter way through `declared`.
"""
