solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
  varpro:
    seed: 0
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: false
  r2rils:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  matrix_irls:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    scaled: false
  gnmr:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  rgnmr:
    bound: 0.1
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
  pursuit:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: double
    scaled: false
  lrgeomcg:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: double
    seed: null
    scaled: false
  scaled_asd:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: double
    seed: null
    scaled: false
  niht:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: double
    seed: null
    scaled: false
seed: 0
out: results/vision
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: vision
solvers:
- asvt_auto
- varpro
- r2rils
- matrix_irls
- gnmr
- rgnmr
- pursuit
- lrgeomcg
- scaled_asd
- niht
data: null
trials: 10
budget: 10000
time_limit: 60
functions: {}
