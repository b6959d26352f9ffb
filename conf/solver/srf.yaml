srf:
  decay: 0.9  # the smoothing width shrinks by this factor
  inner: 8  # steps at each width
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 1000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
