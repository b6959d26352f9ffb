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
name: time_by_rank
seed: 0
out: results/gallery/time_by_rank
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
  rank:
  - 2
  - 5
  - 10
  - 20
  - 40
show: target_seconds
kind: single
solvers:
- asvt
- asvt_auto
- niht
- lrgeomcg
family: plain
size: 1000
map_size: null
ratio: null
oversampling: 6
condition: null
noise: 0
trials: 5
plugins: {}
functions: {}
changed: {}
points:
- rank: 2
  swept:
    rank: 2
- rank: 5
  swept:
    rank: 5
- rank: 10
  swept:
    rank: 10
- rank: 20
  swept:
    rank: 20
- rank: 40
  swept:
    rank: 40
