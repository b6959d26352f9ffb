name: option_sensitivity
seed: 0
out: results/gallery/option_sensitivity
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
  solver.asvt.a:
  - 0.005
  - 0.01
  - 0.02
  - 0.05
  - 0.1
  - 0.2
show:
- iterations
- re
kind: single
solvers:
- asvt
family: plain
size: 300
map_size: null
rank: 5
ratio: null
oversampling: null
condition: null
noise: 0
trials: 10
plugins: {}
functions: {}
points:
- solver:
    asvt:
      a: 0.005
      b: null
      start: null
      step: null
      svd: partial
      tol: 0.0001
      max_iter: 2000
      eps: 0
      precision: auto
      scaled: false
  changed:
    asvt:
      a: 0.005
  swept:
    solver.asvt.a: 0.005
- solver:
    asvt:
      a: 0.01
      b: null
      start: null
      step: null
      svd: partial
      tol: 0.0001
      max_iter: 2000
      eps: 0
      precision: auto
      scaled: false
  changed:
    asvt:
      a: 0.01
  swept:
    solver.asvt.a: 0.01
- solver:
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
  changed:
    asvt:
      a: 0.02
  swept:
    solver.asvt.a: 0.02
- solver:
    asvt:
      a: 0.05
      b: null
      start: null
      step: null
      svd: partial
      tol: 0.0001
      max_iter: 2000
      eps: 0
      precision: auto
      scaled: false
  changed:
    asvt:
      a: 0.05
  swept:
    solver.asvt.a: 0.05
- solver:
    asvt:
      a: 0.1
      b: null
      start: null
      step: null
      svd: partial
      tol: 0.0001
      max_iter: 2000
      eps: 0
      precision: auto
      scaled: false
  changed:
    asvt:
      a: 0.1
  swept:
    solver.asvt.a: 0.1
- solver:
    asvt:
      a: 0.2
      b: null
      start: null
      step: null
      svd: partial
      tol: 0.0001
      max_iter: 2000
      eps: 0
      precision: auto
      scaled: false
  changed:
    asvt:
      a: 0.2
  swept:
    solver.asvt.a: 0.2
