solver:
  apg:
    weight: 1.0
    decay: 0.9
    tol: 1.0e-08
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
name: apg_tables
seed: 0
out: null
reuse: false
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.001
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
published: apg_tables4
title: 'Accelerated proximal gradient: Lin and others, Tables 4.1 and 4.2'
solvers:
- apg
table: null
family: rpca_uniform
size: null
rank: null
ratio: null
oversampling: null
samples: null
condition: null
noise: null
lines: null
large: false
trials: 3
stop_at_target: []
run_on: []
count_tolerance: 0.1
error_factor: 1.5
higher_is_better:
- psnr
header:
  file: apg_tables4.csv
  line: 1
  solvers:
  - apg
  large_rows: 6
rows:
- line: 2
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 100
    rank: 5
    problem.outliers: 0.05
  published:
    iterations: '127'
    re: '2.6e-5'
    found_rank: '5'
    found_outliers: '508'
    seconds: '3.1'
- line: 3
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 200
    rank: 10
    problem.outliers: 0.05
  published:
    iterations: '127'
    re: '1.9e-5'
    found_rank: '10'
    found_outliers: '2014'
    seconds: '16.3'
- line: 4
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 400
    rank: 20
    problem.outliers: 0.05
  published:
    iterations: '126'
    re: '1.4e-5'
    found_rank: '20'
    found_outliers: '8035'
    seconds: '108'
- line: 5
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 800
    rank: 40
    problem.outliers: 0.05
  published:
    iterations: '126'
    re: '9.8e-6'
    found_rank: '40'
    found_outliers: '32070'
    seconds: '744'
- line: 6
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 100
    rank: 5
    problem.outliers: 0.1
  published:
    iterations: '129'
    re: '3.4e-5'
    found_rank: '5'
    found_outliers: '1021'
    seconds: '3.1'
- line: 7
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 200
    rank: 10
    problem.outliers: 0.1
  published:
    iterations: '129'
    re: '2.2e-5'
    found_rank: '10'
    found_outliers: '4023'
    seconds: '16.8'
- line: 8
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 400
    rank: 20
    problem.outliers: 0.1
  published:
    iterations: '129'
    re: '1.6e-5'
    found_rank: '20'
    found_outliers: '16122'
    seconds: '111'
- line: 9
  solver: apg
  table: '4.1'
  note: ''
  settings:
    size: 800
    rank: 40
    problem.outliers: 0.1
  published:
    iterations: '129'
    re: '1.1e-5'
    found_rank: '40'
    found_outliers: '64226'
    seconds: '766'
- line: 10
  solver: apg
  table: '4.2'
  note: ''
  settings:
    size: 1000
    rank: 50
    problem.outliers: 0.05
  published:
    iterations: '126'
    re: '8.6e-6'
    seconds: '1600'
- line: 11
  solver: apg
  table: '4.2'
  note: ''
  settings:
    size: 1000
    rank: 50
    problem.outliers: 0.1
  published:
    iterations: '129'
    re: '9.9e-6'
    seconds: '1640'
- line: 12
  solver: apg
  table: '4.2'
  note: ''
  settings:
    size: 1000
    rank: 100
    problem.outliers: 0.1
  published:
    iterations: '132'
    re: '7.6e-6'
    seconds: '1590'
plugins:
  problem:
    rpca_uniform:
      options:
        outliers: 0.05
        amplitude: 500
      function: asvt_bench.problems.published.rpca_uniform
      origin: ${path:../../../conf/problem/rpca_uniform.yaml#63a332d9b9a4}
functions: {}
changed:
  apg:
    tol: 1.0e-08
