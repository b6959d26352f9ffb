solver:
  asvt:
    a: 0.02
    b: null
    start: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
name: phase_transition
seed: 0
out: results/phase_transition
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
kind: phase_transition
solvers:
- asvt
family: plain
size: 80
grid: 20
noise: 0
trials: 100
budget: 1000
step_times_ratio: 0.7
step_limit: 1.9
plugins: {}
functions: {}
changed: {}
