# @package _global_
defaults: [real_data, _self_]
solvers: [heavy_ball, niht, asvt_auto]
data: sensors
metrics: [worst, psnr]
trials: 5
peers: [column_means, knn]
booktabs: true
solver:
  niht: {label: NIHT}
  asvt_auto: {label: ASVT-auto}
