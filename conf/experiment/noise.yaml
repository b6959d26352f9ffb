# @package _global_
name: noise
solvers: [asvt_auto]
size: 1000
rank: 10
ratio: 0.15
noise: [0.001, 0.01, 0.1, 0.3, 0.5]  # as shares of the measurements' root mean square
trials: 3
