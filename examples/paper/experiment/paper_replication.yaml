# @package _global_
defaults: [replication, _self_]
published: fpca_table6.csv
also: [heavy_ball]
booktabs: true
solver:
  fpca: {label: FPCA, tol: 0, penalty: 1.0e-4, step: 2, settle: 1.0e-4, inner: 10}
  svt: {label: SVT}
