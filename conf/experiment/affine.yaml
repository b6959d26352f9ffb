# @package _global_
kind: affine
solvers: [asvt, asvt_printed, svt, srf, nuclear, asvt_auto]
size: 30  # square, as the theory is
rank: [1, 3, 6, 9]
factors: [0.42, 0.55, 0.65, 0.75, 0.85, 0.95, 1, 1.05, 1.15, 1.3, 1.5, 1.8]  # measurements, over the theory's number
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 10
jobs: -1
