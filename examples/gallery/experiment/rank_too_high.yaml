# @package _global_
defaults: [single, _self_]
solvers: [niht, lrgeomcg, matrix_irls, asvt_auto]
size: 100
rank: 3
ratio: 0.4
trials: 10
jobs: -1
sweep: {extra_rank: [0, 1, 2, 4]}
show: re
