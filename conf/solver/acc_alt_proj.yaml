acc_alt_proj:  # told the true rank
  weight: 1.0  # times the authors' threshold, beta = 1 / (2 (n1 n2)^(1/4))
  decay: 0.7  # their gamma: nearer 1 is slower, and takes harder problems
  incoherence: null  # mu, which gives the paper's threshold; null: the problem's, if it tells one
  trimming: false  # true also holds the rows of the singular vectors to that incoherence
  tol: 1.0e-5  # stop when |b - A(X)| / |b| falls to this, without the outliers
  max_iter: 1000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: double
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
