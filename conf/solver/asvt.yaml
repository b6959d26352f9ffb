asvt:
  a: null  # the threshold is b exp(-a k); null: the rule in solvers/schedule.py
  b: null  # null: set through `start`
  start: null  # the threshold at k = 2, as a share of Y's top singular value; null: 0.7
  step: null  # delta, or a list of delta_k; null: the rule in solvers/schedule.py
  svd: partial  # partial, or dense for the plain reference
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 2000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5 or svd is dense
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
