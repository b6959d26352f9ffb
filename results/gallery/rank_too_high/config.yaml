solver:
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
  matrix_irls:
    inner: 500
    tol: 0.0001
    max_iter: 400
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
name: rank_too_high
seed: 0
out: results/gallery/rank_too_high
jobs: -1
parallel: local
scheduler: null
figures: png
target: 0.001
metrics: []
problem: {}
own_stop:
- asvt_auto
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep:
  extra_rank:
  - 0
  - 1
  - 2
  - 4
show: re
kind: single
solvers:
- niht
- lrgeomcg
- matrix_irls
- asvt_auto
family: plain
size: 100
map_size: null
rank: 3
ratio: 0.4
oversampling: null
condition: null
noise: 0
trials: 10
plugins: {}
functions: {}
changed: {}
points:
- extra_rank: 0
  swept:
    extra_rank: 0
- extra_rank: 1
  swept:
    extra_rank: 1
- extra_rank: 2
  swept:
    extra_rank: 2
- extra_rank: 4
  swept:
    extra_rank: 4
