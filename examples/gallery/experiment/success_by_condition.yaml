# @package _global_
defaults: [single, _self_]
solvers: [asvt_auto, niht, lrgeomcg, r2rils]
size: 100
rank: 3
oversampling: 3
trials: 20
sweep: {condition: [1, 3, 10, 30, 100]}
show: recovered
