# @package _global_
name: few_samples
solvers: [asvt_auto]
size: 1000
rank: 5
conditions: [10, 1000, 100000]  # the largest singular value over the smallest
oversampling: [1.4, 1.5, 1.7, 1.9, 2.2, 2.5, 3, 4]  # samples, over the degrees of freedom
noise: 0  # Gaussian noise on the measurements, as a share of their root mean square
trials: 10
jobs: -1
