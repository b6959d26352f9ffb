# @package _global_
defaults: [single, _self_]
solvers: [asvt, lrgeomcg]
size: 60
trials: 10
jobs: -1
sweep:
  ratio: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  rank: [2, 4, 6, 8, 10, 12, 14, 16]
show: recovered
