solver:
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
  gnmr:
    inner: 2000
    tol: 0.0001
    max_iter: 400
    eps: 0
    precision: auto
    seed: null
    scaled: false
name: success_by_condition
seed: 0
out: results/gallery/success_by_condition
jobs: -1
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
  condition:
  - 1
  - 3
  - 10
  - 30
  - 100
show: recovered
kind: single
solvers:
- asvt_auto
- niht
- lrgeomcg
- gnmr
family: plain
size: 100
map_size: null
rank: 3
ratio: null
oversampling: 3
noise: 0
trials: 20
plugins: {}
functions: {}
changed: {}
points:
- condition: 1
  swept:
    condition: 1
- condition: 3
  swept:
    condition: 3
- condition: 10
  swept:
    condition: 10
- condition: 30
  swept:
    condition: 30
- condition: 100
  swept:
    condition: 100
