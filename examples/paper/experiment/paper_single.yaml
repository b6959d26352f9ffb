# @package _global_
defaults: [single, _self_]
solvers: [heavy_ball, niht, svp, lmafit]
size: 100
rank: 3
ratio: 0.4
trials: 10
tol: 1.0e-8
show: [iterations, re, seconds]
average: mean
booktabs: true
solver:
  niht: {label: NIHT}
  svp: {label: SVP}
  lmafit: {label: LMaFit}
