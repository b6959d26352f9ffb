# @package _global_
kind: alpha_sweep
solvers: [asvt]  # one without the swept option runs once, as a baseline
size: 300
rank: 10
ratio: 0.3333333333333333
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 20
values: [0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5]  # the threshold's decay a, which the paper calls alpha
solver:
  asvt: {step: 1, max_iter: 600}  # the paper's step
  asvt_printed: {step: 1, max_iter: 600}  # the paper's step
