fiht:  # told the true rank, and only for the structure hankel
  weight: 1.0  # times the authors' step, 1 / p
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 500
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
