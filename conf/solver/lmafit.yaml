lmafit:  # told the true rank
  tol: 1.25e-4  # stop when |b - A(X)| / |b| falls to this, or moves by under half of it
  max_iter: 500
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
