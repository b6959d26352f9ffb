asvt_auto:  # ours, not the paper's
  seed: 0  # draws the held-out entries and the test of uniqueness
  outliers: true  # leave out those that strike at random; anywhere: also those that gather
  structure: null  # symmetric, psd, distances or hankel; null: what the problem declares
  without: null  # mechanisms to switch off, for an ablation
  tol: 2.0e-4  # an exact fit: |b - A(X)| / |b| at most this, with rows and columns scaled to one size
  max_iter: 10000
  eps: 0  # the ASVT paper's change test, |X_k - X_(k-1)|_F <= eps; 0 turns it off
  precision: auto  # single, double, or auto: single unless tol < 5e-5
