fpc:
  penalty: null  # the last mu; null: 1e-8 times the samples' root mean square
  settle: 1.0e-10  # a stage ends once X moves by under this share
  inner: 500  # or after so many iterations
  gradient_tol: null  # 1e-4 gives FPC2, whose stages also wait for a test of optimality
  debias: false  # true gives FPC3, which refits the singular values
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this; 0 runs every stage
  max_iter: 100000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
