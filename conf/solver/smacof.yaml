smacof:  # told the true dimension, and only for the structure distances
  relaxation: 1.0  # 1 is the Guttman transform; up to 2 goes on past it
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 10000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
