"""The published methods for recovering a low-rank matrix, and what runs them.

Each method is one file, such as `asvt.py`: a generator that takes a `Problem` and yields an
`Iterate` at every iteration. It need not test for convergence, since `loop.py` stops them all.
`registry.py` gives each method its name and defaults, and says how to add one.

The methods' docstrings share this notation. docs/rivals.md lists where each departs from its
authors' code, and docs/bibliography.md has the papers in full.

    A, A*      the linear map from n1 x n2 matrices to m measurements, and its adjoint
    b          the measurements
    p          the share of the entries that is observed, `A.gain`
    H(Y, t)    hard thresholding: Y without its singular values below t
    D(Y, t)    soft thresholding: Y with every singular value lowered by t, or to zero
    H_r(Y)     the nearest matrix of rank r to Y
    P_T(Y)     the projection of Y onto T, a tangent space of the matrices of rank r
"""
