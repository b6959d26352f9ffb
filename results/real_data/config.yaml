solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
seed: 0
out: results/real_data
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: real_data
solvers:
- asvt_auto
data: null
holes: null
peers: null
trials: 3
functions: {}
