# @package _global_
name: few_samples
solvers: [asvt_auto, matrix_irls, r2rils, scaled_asd, lrgeomcg, niht]
size: 1000
rank: 5
conditions: [10, 100000]  # the largest singular value over the smallest
oversampling: [1.5, 1.8, 2.2, 3, 4]  # samples, over the degrees of freedom
lines: redrawn  # how each row and column gets rank + 1 samples: redrawn, as published, or topped_up
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 3
jobs: -1
solver:  # the published tolerance; the baselines' default iteration limits are the published ones
  asvt_auto: {tol: 1.0e-9}
  matrix_irls: {tol: 1.0e-9}
  r2rils: {tol: 1.0e-9}
  scaled_asd: {tol: 1.0e-9}
  lrgeomcg: {tol: 1.0e-9}
  niht: {tol: 1.0e-9}
