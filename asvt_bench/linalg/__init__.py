"""Products, factorisations and compiled kernels. The solvers' speed lives here."""
