# @package _global_
defaults: [single, _self_]
solvers: [asvt]
size: 300
rank: 5
trials: 10
jobs: -1
sweep: {solver.asvt.a: [0.005, 0.01, 0.02, 0.05, 0.1, 0.2]}
show: [iterations, re]
