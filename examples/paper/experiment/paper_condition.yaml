# @package _global_
defaults: [single, _self_]
solvers: [heavy_ball, niht, factored_gd]
size: 100
rank: 3
ratio: 0.5
trials: 10
tol: 1.0e-6
max_iter: 300
sweep: {condition: [1, 3, 10, 30]}
show: [recovered, iterations]
booktabs: true
solver:
  niht: {label: NIHT}
  factored_gd: {label: Factored GD}
