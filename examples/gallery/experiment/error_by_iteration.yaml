# @package _global_
defaults: [single, _self_]
solvers: [asvt, svt, niht, lrgeomcg]
size: 500
rank: 10
show: iterations
