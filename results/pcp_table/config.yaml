solver:
  pcp_printed:
    start: null
    growth: 1.0
    tol: 1.0e-07
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
name: pcp_table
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
published: pcp_table1
title: "Principal component pursuit: Cand\xE8s, Li, Ma and Wright, Table 1"
solvers:
- pcp_printed
table: null
family: rpca_signs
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
  file: pcp_table1.csv
  line: 1
  solvers:
  - pcp_printed
  large_rows: 8
rows:
- line: 2
  solver: pcp_printed
  table: printed
  note: ''
  settings:
    size: 500
    rank: 25
    problem.outliers: 0.05
  published:
    iterations: '16'
    re: '1.1e-6'
    found_rank: '25'
    found_outliers: '12500'
    seconds: '2.9'
- line: 6
  solver: pcp_printed
  table: printed
  note: ''
  settings:
    size: 500
    rank: 25
    problem.outliers: 0.1
  published:
    iterations: '17'
    re: '1.2e-6'
    found_rank: '25'
    found_outliers: '25000'
    seconds: '4.0'
- line: 10
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 500
    rank: 25
    problem.outliers: 0.05
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '16'
    re: '1.1e-6'
    found_rank: '25'
    found_outliers: '12500'
    seconds: '2.9'
- line: 11
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 1000
    rank: 50
    problem.outliers: 0.05
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '16'
    re: '1.2e-6'
    found_rank: '50'
    found_outliers: '50000'
    seconds: '12.4'
- line: 12
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 2000
    rank: 100
    problem.outliers: 0.05
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '16'
    re: '1.2e-6'
    found_rank: '100'
    found_outliers: '200000'
    seconds: '61.8'
- line: 14
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 500
    rank: 25
    problem.outliers: 0.1
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '17'
    re: '1.2e-6'
    found_rank: '25'
    found_outliers: '25000'
    seconds: '4.0'
- line: 15
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 1000
    rank: 50
    problem.outliers: 0.1
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '16'
    re: '2.4e-6'
    found_rank: '50'
    found_outliers: '100000'
    seconds: '13.7'
- line: 16
  solver: pcp_printed
  table: growing
  note: ''
  settings:
    size: 2000
    rank: 100
    problem.outliers: 0.1
    solver.pcp_printed.start: 1.25
    solver.pcp_printed.growth: 1.5
  published:
    iterations: '16'
    re: '2.4e-6'
    found_rank: '100'
    found_outliers: '400000'
    seconds: '64.5'
plugins:
  problem:
    rpca_signs:
      options:
        outliers: 0.05
      function: asvt_bench.problems.published.rpca_signs
      origin: ${path:../../../conf/problem/rpca_signs.yaml#a144c11f8c27}
functions: {}
changed: {}
