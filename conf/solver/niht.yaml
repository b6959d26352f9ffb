niht:  # told the true rank
  halving: true  # false keeps a step that raises the residual, as the paper does
  rate: null  # give up once the residual falls by a mean factor above this; the paper has 0.999
  tol: 1.0e-4  # stop when |b - A(X)| / |b| falls to this
  max_iter: 4000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
  seed: null  # a number draws a random start; null starts from the SVD of A*(b)
  scaled: false  # true first scales the rows and columns to one size, as asvt_auto does
