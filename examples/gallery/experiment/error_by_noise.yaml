# @package _global_
defaults: [single, _self_]
solvers: [asvt_auto, niht, soft_impute]
size: 100
rank: 3
ratio: 0.4
trials: 10
jobs: -1
sweep: {noise: [0.001, 0.01, 0.1, 1]}
show: re
