solver:
  acc_alt_proj:
    weight: 1.1
    decay: 0.7
    incoherence: null
    trimming: false
    tol: 1.0e-06
    max_iter: 101
    eps: 0
    precision: auto
    scaled: false
name: acc_alt_proj_table
seed: 0
out: null
reuse: false
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.0001
tol: null
max_iter: null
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
kind: replication
published: acc_alt_proj_table2
title: 'AccAltProj: Cai, Cai and Wei, Table 2'
solvers:
- acc_alt_proj
table: null
family: rpca_relative
size: null
rank: null
ratio: null
oversampling: null
samples: null
condition: null
noise: null
lines: null
large: false
trials: 10
stop_at_target: []
run_on: []
count_tolerance: 0.1
error_factor: 1.5
higher_is_better:
- psnr
header:
  file: acc_alt_proj_table2.csv
  line: 1
  solvers:
  - acc_alt_proj
  large_rows: 47
rows:
- line: 16
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 0.2
    problem.outliers: 0.5
    solver.acc_alt_proj.decay: 0.5
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 18
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 0.2
    problem.outliers: 0.6
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 19
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 0.2
    problem.outliers: 0.65
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 20
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 0.2
    problem.outliers: 0.7
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 4/10
- line: 29
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 1
    problem.outliers: 0.65
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: true
  published:
    recovered: 9/10
- line: 36
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 1
    problem.outliers: 0.5
    solver.acc_alt_proj.decay: 0.5
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 38
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 1
    problem.outliers: 0.6
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 39
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 1
    problem.outliers: 0.65
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 9/10
- line: 40
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 1
    problem.outliers: 0.7
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 0/10
- line: 56
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 5
    problem.outliers: 0.5
    solver.acc_alt_proj.decay: 0.5
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 58
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 5
    problem.outliers: 0.6
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 10/10
- line: 59
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 5
    problem.outliers: 0.65
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 5/10
- line: 60
  solver: acc_alt_proj
  table: ''
  note: ''
  settings:
    size: 2500
    rank: 5
    problem.scale: 5
    problem.outliers: 0.7
    solver.acc_alt_proj.decay: 0.65
    solver.acc_alt_proj.trimming: false
  published:
    recovered: 0/10
plugins:
  problem:
    rpca_relative:
      options:
        outliers: 0.3
        scale: 1
      function: asvt_bench.problems.published.rpca_relative
      origin: ${path:../../../conf/problem/rpca_relative.yaml#1a73e6184baa}
functions: {}
changed:
  acc_alt_proj:
    weight: 1.1
    tol: 1.0e-06
    max_iter: 101
