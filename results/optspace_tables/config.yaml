solver:
  optspace_printed:
    most_step: 0.001
    gaps: false
    incremental: false
    tol: 1.0e-05
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  svt:
    tau: null
    step: null
    svd: partial
    tol: 1.0e-05
    max_iter: 1000
    eps: 0
    precision: auto
    scaled: false
  fpca:
    penalty: null
    step: null
    settle: null
    inner: null
    last_inner: 500
    seed: 0
    tol: 0
    max_iter: 100000
    eps: 0
    precision: auto
    scaled: false
name: optspace_tables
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
published: optspace_tables1_to_4
title: 'OptSpace: Keshavan and Oh, Tables 1 to 4'
solvers:
- optspace_printed
- svt
- fpca
table: null
family: plain
size: null
rank: null
ratio: null
oversampling: null
samples: null
condition: null
noise: null
lines: null
large: false
trials: 5
stop_at_target: []
run_on: []
count_tolerance: 0.1
error_factor: 1.5
higher_is_better:
- psnr
header:
  file: optspace_tables1_to_4.csv
  line: 1
  solvers:
  - optspace_printed
  - svt
  - fpca
  large_rows: 141
rows:
- line: 2
  solver: optspace_printed
  table: '1'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.05
    family: plain
  published:
    re: '1.95e-5'
    seconds: '33'
- line: 3
  solver: optspace_printed
  table: '1'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.05
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '1.95e-5'
    seconds: '33'
- line: 4
  solver: svt
  table: '1'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.05
    family: plain
  published:
    re: '3.42e-1'
    seconds: '734'
- line: 5
  solver: fpca
  table: '1'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.05
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
    family: plain
  published:
    re: '6.04e-4'
    seconds: '65'
- line: 47
  solver: optspace_printed
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    family: plain
  published:
    re: '1.18e-5'
    seconds: '28'
- line: 48
  solver: optspace_printed
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '1.18e-5'
    seconds: '28'
- line: 49
  solver: svt
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    family: plain
  published:
    re: '1.68e-5'
    seconds: '40'
- line: 50
  solver: fpca
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
    family: plain
  published:
    re: '5.20e-5'
    seconds: '18'
- line: 52
  solver: optspace_printed
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 50
    ratio: 0.39
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '9.26e-6'
    seconds: '212'
- line: 53
  solver: svt
  table: '2'
  note: ''
  settings:
    size: 1000
    rank: 50
    ratio: 0.39
    family: plain
  published:
    re: '1.62e-5'
    seconds: '247'
- line: 60
  solver: optspace_printed
  table: '2'
  note: ''
  settings:
    size: 5000
    rank: 10
    ratio: 0.024
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '1.51e-5'
    seconds: '252'
- line: 61
  solver: svt
  table: '2'
  note: ''
  settings:
    size: 5000
    rank: 10
    ratio: 0.024
    family: plain
  published:
    re: '1.76e-5'
    seconds: '112'
- line: 92
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 1
  published:
    re: '8.56e-6'
    seconds: '20'
- line: 93
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 1
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
  published:
    re: '8.56e-6'
    seconds: '20'
- line: 95
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 1
    max_iter: 10000
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.incremental: true
  published:
    re: '8.66e-6'
    seconds: '19'
- line: 96
  solver: svt
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 1
  published:
    re: '1.70e-5'
    seconds: '55'
- line: 97
  solver: fpca
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 1
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
  published:
    re: '5.32e-5'
    seconds: '22'
- line: 110
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 5
  published:
    re: '1.08e-1'
    seconds: '124'
- line: 111
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 5
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
  published:
    re: '1.08e-1'
    seconds: '124'
- line: 113
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 5
    max_iter: 10000
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.incremental: true
  published:
    re: '1.53e-5'
    seconds: '70'
- line: 114
  solver: svt
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 5
  published:
    re: '1.53e-5'
    seconds: '72'
- line: 115
  solver: fpca
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 5
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
  published:
    re: '5.53e-5'
    seconds: '21'
- line: 128
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 10
  published:
    re: '1.09e-1'
    seconds: '112'
- line: 129
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 10
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
  published:
    re: '1.09e-1'
    seconds: '112'
- line: 131
  solver: optspace_printed
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 10
    max_iter: 10000
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.incremental: true
  published:
    re: '2.00e-1'
    seconds: '238'
- line: 132
  solver: svt
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 10
  published:
    re: '1.47e-5'
    seconds: '127'
- line: 133
  solver: fpca
  table: '3'
  note: ''
  settings:
    family: linear_spectrum
    size: 1000
    rank: 10
    ratio: 0.12
    condition: 10
    solver.fpca.penalty: 0.0001
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
  published:
    re: '5.22e-5'
    seconds: '21'
- line: 146
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.01
    tol: 0.0099995
    family: plain
  published:
    re: '4.47e-3'
    seconds: '24'
- line: 147
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.01
    max_iter: 100
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '4.47e-3'
    seconds: '24'
- line: 148
  solver: svt
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.01
    tol: 0.0099995
    family: plain
  published:
    re: '7.8e-3'
    seconds: '11'
- line: 149
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.01
    solver.fpca.penalty: 0.4899
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
    family: plain
  published:
    re: '5.48e-3'
    seconds: '99'
- line: 158
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.1
    tol: 0.099504
    family: plain
  published:
    re: '4.50e-2'
    seconds: '23'
- line: 159
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.1
    max_iter: 100
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '4.50e-2'
    seconds: '23'
- line: 160
  solver: svt
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.1
    tol: 0.099504
    family: plain
  published:
    re: '0.72e-1'
    seconds: '4'
- line: 161
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 0.1
    solver.fpca.penalty: 4.899
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
    family: plain
  published:
    re: '6.04e-2'
    seconds: '140'
- line: 170
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 1
    tol: 0.70711
    family: plain
  published:
    re: '4.86e-1'
    seconds: '31'
- line: 171
  solver: optspace_printed
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 1
    max_iter: 100
    solver.optspace_printed.most_step: 0.1
    solver.optspace_printed.gaps: true
    family: plain
  published:
    re: '4.86e-1'
    seconds: '31'
- line: 172
  solver: svt
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 1
    tol: 0.70711
    family: plain
  published:
    re: '0.52'
    seconds: '1'
- line: 173
  solver: fpca
  table: '4'
  note: ''
  settings:
    size: 1000
    rank: 10
    ratio: 0.12
    noise: 1
    solver.fpca.penalty: 48.99
    solver.fpca.step: 2
    solver.fpca.settle: 1.0e-05
    solver.fpca.inner: 10
    family: plain
  published:
    re: '5.96e-1'
    seconds: '141'
plugins:
  problem:
    linear_spectrum:
      options:
        condition: 5
      function: asvt_bench.problems.published.linear_spectrum
      origin: ${path:../../../conf/problem/linear_spectrum.yaml#f1a420abcd6b}
functions: {}
changed:
  svt:
    tol: 1.0e-05
    max_iter: 1000
  fpca:
    tol: 0
