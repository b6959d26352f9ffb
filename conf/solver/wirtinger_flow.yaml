wirtinger_flow:  # told the true rank, and only for the structure psd
  most_step: 0.2  # the step rises to this, as in the authors' code
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 2500
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
