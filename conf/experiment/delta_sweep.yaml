# @package _global_
kind: delta_sweep
solvers: [asvt]  # one without the swept option runs once, as a baseline
size: 300
rank: 10
ratio: 0.3333333333333333
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 20
values: [0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4]  # the step delta; the paper's is 1
solver:
  asvt: {a: 0.05, max_iter: 600}
  asvt_printed: {a: 0.05, max_iter: 600}
