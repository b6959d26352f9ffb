# @package _global_
kind: few_samples
solvers: [asvt_auto, matrix_irls, r2rils, pursuit, scaled_asd, lrgeomcg, niht]
size: 1000
rank: 5
conditions: [10, 100000]  # the largest singular value over the smallest
oversampling: null  # samples, over the degrees of freedom; null: near each solver's own threshold,
shares: [0.5, 0.9]  # which is where its published curve first reaches these
also_flat: [matrix_irls, r2rils, scaled_asd, lrgeomcg]  # there, these also run on the flat family
stop_at_target: [r2rils]  # in its favour, and to save time: at condition 1e5 it takes minutes to reach tol
lines: redrawn  # how each row and column gets rank + 1 samples: redrawn, as published, or topped_up
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 20
jobs: -1
tol: 1.0e-11  # of every solver whose own is not set: none may stop short of RE 1e-8
