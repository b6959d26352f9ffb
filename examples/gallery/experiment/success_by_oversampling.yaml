# @package _global_
defaults: [single, _self_]
solvers: [asvt_auto, niht, lrgeomcg, gnmr]
size: 100
rank: 3
trials: 20
jobs: -1
time_limit: 2
sweep: {oversampling: [1.25, 1.5, 1.75, 2, 2.5, 3]}
show: recovered
