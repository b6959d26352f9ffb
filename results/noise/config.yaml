solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
seed: 0
out: results/noise
jobs: 1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: noise
solvers:
- asvt_auto
size: 1000
rank: 10
ratio: 0.15
noise:
- 0.001
- 0.01
- 0.1
- 0.3
- 0.5
trials: 3
functions: {}
