# @package _global_
kind: table1
solvers: [asvt, svt, asvt_auto]
size: null  # size, rank and ratio select rows: one value, a list, or null for all
rank: null
ratio: null
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 3
jobs: -1  # a solve then has one core; with jobs=1 it has all, and is timed alone
stop_at_target: [asvt, asvt_printed]  # the paper's errors show that it stopped ASVT on the true error
run_on: [svt]  # it is reported at its own stop, but runs on to the target for the fair view
solver:
  svt: {tol: 1.0e-3, max_iter: 200}  # the settings under which the paper's SVT column reproduces
  asvt: {max_iter: 300}
  asvt_printed: {max_iter: 300}
