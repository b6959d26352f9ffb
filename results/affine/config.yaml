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
    scaled: false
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
    scaled: false
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  srf:
    decay: 0.9
    inner: 8
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  nuclear:
    shrink: 0.15
    relaxation: 1.6
    tol: 1.0e-05
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  asvt_auto:
    seed: 0
    outliers: true
    structure: null
    without: null
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
name: affine
seed: 0
out: results/affine
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
metrics: []
problem: {}
extra_rank: 0
own_stop:
- asvt_auto
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep: null
show: null
kind: affine
solvers:
- asvt
- asvt_printed
- svt
- srf
- nuclear
- asvt_auto
size: 30
rank:
- 1
- 3
- 6
- 9
factors:
- 0.42
- 0.55
- 0.65
- 0.75
- 0.85
- 0.95
- 1
- 1.05
- 1.15
- 1.3
- 1.5
- 1.8
noise: 0
trials: 10
plugins: {}
functions: {}
changed: {}
