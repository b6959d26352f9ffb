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
  asvt_printed:
    a: null
    b: null
    start: null
    step: 1
    svd: partial
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  svt:
    tau: null
    step: null
    svd: partial
    tol: 0.0001
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  srf:
    decay: 0.9
    inner: 8
    tol: 0.0001
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  nuclear:
    shrink: 0.15
    relaxation: 1.6
    tol: 1.0e-05
    max_iter: 2000
    eps: 0
    precision: auto
    scaled: false
  asvt_auto:
    seed: 0
    outliers: true
    structure: null
    without: null
    tol: 0.0002
    max_iter: 10000
    eps: 0
    precision: auto
name: phase_curves
seed: 0
out: results/phase_curves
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
kind: phase_curves
solvers:
- asvt
- asvt_printed
- svt
- srf
- nuclear
- asvt_auto
family: plain
size: 80
grid: 20
noise: 0
trials: 2
budget: 2000
step_times_ratio: 0.7
step_limit: 1.9
plugins: {}
functions: {}
changed: {}
