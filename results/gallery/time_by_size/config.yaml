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
  asvt_auto:
    seed: 0
    outliers: true
    structure: null
    without: null
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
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
name: time_by_size
seed: 0
out: results/gallery/time_by_size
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
sweep:
  size:
  - 250
  - 500
  - 1000
  - 2000
  - 4000
show: target_seconds
kind: single
solvers:
- asvt
- asvt_auto
- niht
- lrgeomcg
family: plain
map_size: null
rank: 5
ratio: null
oversampling: 6
condition: null
noise: 0
trials: 5
plugins: {}
functions: {}
changed: {}
points:
- size: 250
  swept:
    size: 250
- size: 500
  swept:
    size: 500
- size: 1000
  swept:
    size: 1000
- size: 2000
  swept:
    size: 2000
- size: 4000
  swept:
    size: 4000
