solver:
  asvt:
    a: 0.05
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 600
    eps: 0
    precision: auto
    scaled: false
name: delta_sweep
seed: 0
out: results/delta_sweep
jobs: 1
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
kind: delta_sweep
solvers:
- asvt
size: 300
rank: 10
ratio: 0.3333333333333333
noise: 0
trials: 20
values:
- 0.25
- 0.5
- 1
- 1.5
- 2
- 2.5
- 3
- 3.5
- 4
plugins: {}
functions: {}
changed: {}
