# @package _global_
defaults: [replication, _self_]
published: fpca_tables2_to_7
title: "FPC and FPCA: Ma, Goldfarb and Chen, Tables 2 and 4 to 7"
jobs: -1
solver:
  fpc: {tol: 0}  # the paper has no test on the residual
  fpca: {tol: 0}
  nuclear: {tol: 1.0e-6, max_iter: 5000}  # it stands in for the exact solver SDPT3
