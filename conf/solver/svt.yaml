svt:
  tau: null  # null: 5 sqrt(n1 n2), adjusted if the data is on another scale
  step: null  # delta, or a list of delta_k; null: 1.2 / ratio, or at most 1.9 on thin samples
  svd: partial  # partial, or dense for the plain reference
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 2000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5 or svd is dense
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
