factored_gd:  # told the true rank
  weight: 0.5  # the step, times the top singular value of the start
  seed: null  # a number draws a random start; null starts from the SVD of A*(b)
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 4000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
