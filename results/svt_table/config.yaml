solver:
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 500
    eps: 0
    precision: auto
    scaled: false
name: svt_table
seed: 0
out: results/svt_table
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
kind: svt_table
solvers:
- svt
size:
- 1000
- 5000
- 10000
rank: null
noise: 0
trials: 1
plugins: {}
functions: {}
changed: {}
