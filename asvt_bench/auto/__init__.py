"""`asvt_auto`, our own solver. It fits a low rank, plus noise, plus rare outliers.

docs/asvt_auto.md gives the method as pseudocode, under the names that the code uses. Start with
`solver.py`, and go on to `search/low_rank.py`.

The steps of a solve:
    solver.py           The entry point. It joins all that follows.
    search/             Finds the best low-rank fit, and assesses what the samples prove of it.
    reductions/         Take misleading measurements out, so that the rest can be searched again.
    second_look.py      Refits where some row or column has few samples to spare.
    unidentifiable.py   Keeps, adjusts or drops a fit that the samples leave free to move.
    with_models.py      Lets the statistical models compete with a fit that is not exact.
    models/             Those models, and their selection and stacking (docs/models.md).
    last_iterate.py     Converts a fit to the solver's result, with its estimated error.

Other routes through the solver:
    low_rank_alone.py   No statistical models: for `rank=`, complex values, and robust PCA.
    structures/         Matrices declared symmetric, Hankel and so on (docs/structure.md).

What they share:
    factored/           A fit in factored form, the screen for outliers, and estimated errors.
    kernels/            Compiled loops.
    axes.py             Time stamps and panel units of the rows and columns.
    ablation.py         `@optional`, which lets `without=` switch a mechanism off.
    generators.py       Helpers for generators that return a result.

Conventions:
    A is the measurement map, b the measurements, and X an estimate, so that b - A(X) is the
    residual. A is a `Sampling` if it observes entries, and is otherwise called a general map.
    `A.gain` is then the share of the entries that are observed.

    Long computations are generators. They yield an `Iterate` after each step, so that the caller
    can stop at any time, and they return their result: `fit = yield from polish_fit(...)`.

    Code that serves both rows and columns takes an `axis`, which is 0 for rows and 1 for
    columns, and calls a row or column a "line". A line is "thin" if it has few samples beyond
    the rank. A parameter `robust` says whether outliers are looked for and left out of the fit.

    A residual is "white" if none of its singular values stands above the "noise edge", which is
    the largest that pure noise would give. The "certificate" tests whether the samples determine
    a fit among the nearby matrices of its rank. A `WorkCounter` that is passed to a function is
    charged with that function's work.
"""
