apg:
  weight: 1.0  # of the sparse part's norm, in multiples of 1 / sqrt(p n)
  decay: 0.9  # of the penalty, each iteration
  tol: 1.0e-7  # stop when the subgradient, over twice the norm of (L, s), falls to this
  max_iter: 1000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
