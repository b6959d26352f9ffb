solver:
  asvt:
    a: null
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
  asvt_auto:
    seed: 0
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
seed: 0
out: tests/stored/format1
jobs: 1
parallel: local
scheduler: null
target: 0.001
name: single
solvers:
- asvt
- asvt_auto
size: 30
rank: 1
ratio: 0.8
condition: null
noise: 0
trials: 1
functions: {}
