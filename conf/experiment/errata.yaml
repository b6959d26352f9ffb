# @package _global_
kind: errata
solvers: [asvt_printed, asvt]  # these two run over the grid below; any other runs once, as it is
size: [500, 1000]  # size, rank and ratio select rows of Table 1
rank: null
ratio: null
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 1
jobs: -1
a_values: [0.005, 0.02, 0.06, 0.15]
start_values: [0.7, 3, 10]  # set b: the threshold at k = 2 over Y's top singular value
solver:
  asvt: {max_iter: 200}  # the paper's largest count
  asvt_printed: {max_iter: 200}
