# @package _global_
defaults: [single, _self_]
solvers: [asvt, asvt_auto, niht, lrgeomcg]
size: 1000
oversampling: 6
trials: 5
sweep: {rank: [2, 5, 10, 20, 40]}
show: target_seconds
