solver:
  asvt:
    a: null
    b: null
    start: null
    step: 1
    svd: partial
    tol: 0.0001
    max_iter: 600
    eps: 0
    precision: auto
    scaled: false
name: alpha_sweep
seed: 0
out: results/alpha_sweep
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
kind: alpha_sweep
solvers:
- asvt
size: 300
rank: 10
ratio: 0.3333333333333333
noise: 0
trials: 20
values:
- 0.005
- 0.01
- 0.02
- 0.05
- 0.1
- 0.15
- 0.2
- 0.3
- 0.5
plugins: {}
functions: {}
changed: {}
