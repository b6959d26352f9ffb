nuclear:
  shrink: 0.15  # the shrinkage, as a share of the top singular value; it affects speed alone
  relaxation: 1.6  # the multiplier's step, up to 2; below 1.618 it provably converges
  svd: partial  # partial, or dense for the plain reference
  tol: 1.0e-5  # stop when |b - A(X)| / |b| falls to this
  max_iter: 2000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
