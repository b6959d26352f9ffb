matrix_irls:  # told the true rank
  inner: 500  # conjugate-gradient steps an iteration, at most
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 400
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
