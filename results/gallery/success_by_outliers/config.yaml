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
  pcp:
    weight: 1.0
    growth: 1.05
    tol: 1.0e-05
    max_iter: 1000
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
name: success_by_outliers
seed: 0
out: results/gallery/success_by_outliers
jobs: -1
parallel: local
scheduler: null
figures: png
target: 0.001
metrics: []
extra_rank: 0
own_stop:
- asvt_auto
time_limit: null
memory_limit: null
tune: null
tune_trials: 3
sweep:
  problem.outliers:
  - 0.01
  - 0.05
  - 0.1
  - 0.2
  - 0.3
  - 0.4
show: recovered
kind: single
solvers:
- asvt_auto
- pcp
- niht
size: 80
map_size: null
rank: 2
ratio: 0.6
oversampling: null
condition: null
noise: 0
trials: 20
plugins: {}
functions: {}
changed: {}
points:
- problem:
    outliers: 0.01
  family: outliers@0.01
  swept:
    problem.outliers: 0.01
- problem:
    outliers: 0.05
  family: outliers@0.05
  swept:
    problem.outliers: 0.05
- problem:
    outliers: 0.1
  family: outliers@0.1
  swept:
    problem.outliers: 0.1
- problem:
    outliers: 0.2
  family: outliers@0.2
  swept:
    problem.outliers: 0.2
- problem:
    outliers: 0.3
  family: outliers@0.3
  swept:
    problem.outliers: 0.3
- problem:
    outliers: 0.4
  family: outliers@0.4
  swept:
    problem.outliers: 0.4
