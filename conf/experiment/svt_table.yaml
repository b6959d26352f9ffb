# @package _global_
kind: svt_table
solvers: [svt]
size: [1000, 5000, 10000]  # selects rows; 20000 and 30000 exist too, and null takes all
rank: null
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 1
solver:
  svt: {tol: 1.0e-4, max_iter: 500}  # the published stopping test
