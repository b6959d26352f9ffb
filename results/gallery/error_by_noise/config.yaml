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
  soft_impute:
    decay: 0.8
    settle: 0.3
    tol: 0.0001
    max_iter: 4000
    eps: 0
    precision: auto
    scaled: false
name: error_by_noise
seed: 0
out: results/gallery/error_by_noise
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
  noise:
  - 0.001
  - 0.01
  - 0.1
  - 1
show: re
kind: single
solvers:
- asvt_auto
- niht
- soft_impute
family: plain
size: 100
map_size: null
rank: 3
ratio: 0.4
oversampling: null
condition: null
trials: 10
plugins: {}
functions: {}
changed: {}
points:
- noise: 0.001
  swept:
    noise: 0.001
- noise: 0.01
  swept:
    noise: 0.01
- noise: 0.1
  swept:
    noise: 0.1
- noise: 1
  swept:
    noise: 1
