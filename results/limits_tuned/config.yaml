solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
  pursuit:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: true
  r2rils:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: true
  matrix_irls:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: true
  gnmr:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: true
  varpro:
    seed: 0
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: true
  rgnmr:
    bound: 0.3
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
seed: 0
out: results/limits_tuned
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: limits_tuned
solvers:
- asvt_auto
- pursuit
- r2rils
- matrix_irls
- gnmr
- varpro
- rgnmr
size: 80
rank: 3
trials: 10
budget: 2000
dense_cost: 2
time_limit: 60
functions: {}
