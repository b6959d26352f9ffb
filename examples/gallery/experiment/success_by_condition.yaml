# @package _global_
defaults: [single, _self_]
solvers: [asvt_auto, niht, lrgeomcg, gnmr]
size: 100
rank: 3
oversampling: 3
trials: 20
jobs: -1
sweep: {condition: [1, 3, 10, 30, 100]}
show: recovered
