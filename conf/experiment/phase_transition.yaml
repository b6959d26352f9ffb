# @package _global_
kind: phase_transition
solvers: [asvt]
family: plain  # any that takes a ratio, or a YAML file of your own
size: 80
grid: 20  # cells on each axis
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 100
jobs: -1
budget: 1000  # steps for each solve: iterations, where each step of an inner solve counts as one
step_times_ratio: 0.7  # unless solver.asvt.step is set, it is min(step_times_ratio / ratio, step_limit)
step_limit: 1.9
solver:
  asvt: {a: 0.02}
