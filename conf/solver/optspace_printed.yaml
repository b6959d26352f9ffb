optspace_printed:
  most_step: 1.0e-3  # each step starts here, and is halved as needed
  gaps: false  # true also estimates the rank from the singular values' gaps, as the authors' code does
  incremental: false  # true adds one rank at a time, in place of estimating the rank
  tol: 1.0e-5  # stop when |b - A(X)| / |b| falls to this
  max_iter: 1000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
