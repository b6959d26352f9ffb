# @package _global_
defaults: [single, _self_]
solvers: [asvt, asvt_auto, niht, lrgeomcg]
rank: 5
oversampling: 6
trials: 5
sweep: {size: [250, 500, 1000, 2000, 4000]}
show: target_seconds
