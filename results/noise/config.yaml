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
name: noise
seed: 0
out: results/noise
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
kind: noise
solvers:
- asvt_auto
family: plain
size: 1000
rank: 10
ratio: 0.15
noise:
- 0.001
- 0.01
- 0.1
- 0.3
- 0.5
trials: 3
plugins: {}
functions: {}
changed: {}
