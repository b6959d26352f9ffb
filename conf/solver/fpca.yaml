fpca:
  # With these four null, it tries the authors' settings for easy problems, then those for hard ones.
  # If any is set, it runs once, and a null has the value for hard ones.
  penalty: null  # the last mu; 1e-4 or 1e-8, times the samples' root mean square
  step: null  # 2 or 1
  settle: null  # a stage ends once X moves by under this share; 1e-4 or 1e-6
  inner: null  # or after so many iterations; 10 or 500
  last_inner: 500  # the same for the last stage
  seed: 0  # draws the columns
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this; 0 runs every stage
  max_iter: 100000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
