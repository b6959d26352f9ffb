"""The search for a matrix of a declared structure, in that structure's own parameters.

The search is the same for every structure. From the outside in:

    reporting.py          Runs the search as a solver, and reports its result.
    search.py             Chooses the rank, and whether to leave outliers out.
    fit.py                Scores a fit, and improves it at a fixed rank.
    sensitivity.py        Estimates a fit's error on the missing entries.

It sees a structure through the interface in structured_matrix.py, which these implement:

    tones.py              A signal, as a sum of damped tones.
    points.py, folds.py   A matrix of distances, as the coordinates of points.
    gram.py               A symmetric or semidefinite matrix, as a factor.
"""
