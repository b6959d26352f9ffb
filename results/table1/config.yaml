solver:
  asvt:
    a: null
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 300
    eps: 0
    precision: auto
    scaled: false
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.001
    max_iter: 200
    eps: 0
    precision: auto
    scaled: false
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
seed: 0
out: results/table1
jobs: 1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: table1
solvers:
- asvt
- svt
- asvt_auto
size: null
rank: null
ratio: null
noise: 0
trials: 3
functions: {}
