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
name: success_by_oversampling
seed: 0
out: results/gallery/success_by_oversampling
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
time_limit: 2
memory_limit: null
tune: null
tune_trials: 3
sweep:
  oversampling:
  - 1.25
  - 1.5
  - 1.75
  - 2
  - 2.5
  - 3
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
condition: null
noise: 0
trials: 20
plugins: {}
functions: {}
changed: {}
points:
- oversampling: 1.25
  swept:
    oversampling: 1.25
- oversampling: 1.5
  swept:
    oversampling: 1.5
- oversampling: 1.75
  swept:
    oversampling: 1.75
- oversampling: 2
  swept:
    oversampling: 2
- oversampling: 2.5
  swept:
    oversampling: 2.5
- oversampling: 3
  swept:
    oversampling: 3
