# @package _global_
defaults: [single, _self_]
solvers: [heavy_ball, niht, asvt_auto]
family: checkered
metrics: [worst]
size: 60
rank: 3
ratio: 0.4
trials: 10
sweep: {problem.contrast: [0, 0.4, 0.6, 0.8, 0.9]}
show: [recovered, worst]
booktabs: true
solver:
  niht: {label: NIHT}
  asvt_auto: {label: ASVT-auto}
