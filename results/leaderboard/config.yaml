solver:
  asvt_auto:
    seed: 0
    outliers: true
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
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
  asvt_printed:
    a: null
    b: null
    start: null
    step: 1
    svd: partial
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
  srf:
    decay: 0.9
    inner: 8
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
  nuclear:
    shrink: 0.15
    relaxation: 1.6
    tol: 1.0e-05
    max_iter: 2000
    eps: 0
    precision: auto
  soft_impute:
    decay: 0.8
    settle: 0.3
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
  niht:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
  scaled_asd:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
  lrgeomcg:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
  r2rils:
    inner: 150
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
  matrix_irls:
    inner: 500
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
seed: 0
out: results/leaderboard
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
name: leaderboard
solvers:
- asvt_auto
- asvt
- asvt_printed
- svt
- srf
- nuclear
- soft_impute
- niht
- scaled_asd
- lrgeomcg
- r2rils
- matrix_irls
family:
- plain
- decay
- coherent
- units
- popular
- block
- staggered
- band
- outliers
- typos
size: 200
rank: 4
noise: 0
trials: 3
budget: 2000
time_limit: 60
functions: {}
