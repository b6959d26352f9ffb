solver:
  asvt_printed:
    a: null
    b: null
    start: null
    step: 1
    svd: partial
    tol: 0.0001
    max_iter: 200
    eps: 0
    precision: auto
    scaled: false
  asvt:
    a: null
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 200
    eps: 0
    precision: auto
    scaled: false
name: errata
seed: 0
out: results/errata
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
kind: errata
solvers:
- asvt_printed
- asvt
size:
- 500
- 1000
rank: null
ratio: null
noise: 0
trials: 1
a_values:
- 0.005
- 0.02
- 0.06
- 0.15
start_values:
- 0.7
- 3
- 10
plugins: {}
functions: {}
changed: {}
