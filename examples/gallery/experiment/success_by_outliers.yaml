# @package _global_
defaults: [single, _self_]
solvers: [asvt_auto, pcp, niht]
family: outliers
size: 80
rank: 2
ratio: 0.6
trials: 20
jobs: -1
sweep: {problem.outliers: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4]}
show: recovered
