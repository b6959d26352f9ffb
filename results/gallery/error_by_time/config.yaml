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
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  niht:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
    scaled: false
  lrgeomcg:
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    seed: null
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
name: error_by_time
seed: 0
out: results/gallery/error_by_time
jobs: 1
parallel: local
scheduler: null
figures: png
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
show: seconds
kind: single
solvers:
- asvt
- svt
- niht
- lrgeomcg
- asvt_auto
family: plain
size: 500
map_size: 60
rank: 10
ratio: null
oversampling: null
condition: null
noise: 0
trials: 1
plugins: {}
functions: {}
changed: {}
