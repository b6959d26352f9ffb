# @package _global_
# Noisy measurements, against a least-squares fit that is told the rank.
defaults:
  - single
  - _self_

oracle: true
solvers: [asvt_auto]
family: plain  # any that takes a ratio, or a YAML file of your own
size: 1000
rank: 10
ratio: 0.15
noise: [0.001, 0.01, 0.1, 0.3, 0.5]  # as shares of the measurements' root mean square
trials: 3
