# @package _global_
defaults: [single, _self_]
solvers: [asvt, svt, niht, lrgeomcg, asvt_auto]
size: 500
rank: 10
show: seconds
