solver:
  niht:
    halving: false
    rate: 0.999
    tol: 1.0e-05
    max_iter: 100000
    eps: 0
    precision: auto
    seed: null
    scaled: false
name: niht_tables
seed: 0
out: null
reuse: false
jobs: -1
parallel: local
scheduler: null
figures:
- png
- pdf
target: 0.002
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
published: niht_tables2
title: 'NIHT: Tanner and Wei, Tables 2.1 and 2.2'
solvers:
- niht
table: null
family: gaussian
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
  file: niht_tables2.csv
  line: 1
  solvers:
  - niht
  large_rows: 329
rows:
- line: 2
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 80
    rank: 1
  published:
    recovered: 10/10
- line: 3
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 80
    rank: 2
  published:
    recovered: 0/10
- line: 4
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 120
    rank: 2
  published:
    recovered: 10/10
- line: 5
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 120
    rank: 3
  published:
    recovered: 0/10
- line: 6
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 160
    rank: 2
  published:
    recovered: 10/10
- line: 7
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 160
    rank: 4
  published:
    recovered: 0/10
- line: 8
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 200
    rank: 3
  published:
    recovered: 10/10
- line: 9
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 200
    rank: 5
  published:
    recovered: 0/10
- line: 10
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 240
    rank: 4
  published:
    recovered: 10/10
- line: 11
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 240
    rank: 5
  published:
    recovered: 0/10
- line: 12
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 280
    rank: 5
  published:
    recovered: 10/10
- line: 13
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 280
    rank: 7
  published:
    recovered: 0/10
- line: 14
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 320
    rank: 6
  published:
    recovered: 10/10
- line: 15
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 320
    rank: 7
  published:
    recovered: 0/10
- line: 16
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 360
    rank: 7
  published:
    recovered: 10/10
- line: 17
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 360
    rank: 9
  published:
    recovered: 0/10
- line: 18
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 400
    rank: 8
  published:
    recovered: 10/10
- line: 19
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 10
    - 40
    samples: 400
    rank: 10
  published:
    recovered: 0/10
- line: 20
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 80
    rank: 1
  published:
    recovered: 10/10
- line: 21
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 80
    rank: 2
  published:
    recovered: 0/10
- line: 22
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 160
    rank: 2
  published:
    recovered: 10/10
- line: 23
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 160
    rank: 3
  published:
    recovered: 0/10
- line: 24
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 240
    rank: 3
  published:
    recovered: 10/10
- line: 25
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 240
    rank: 5
  published:
    recovered: 0/10
- line: 26
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 320
    rank: 4
  published:
    recovered: 10/10
- line: 27
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 320
    rank: 6
  published:
    recovered: 0/10
- line: 28
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 400
    rank: 6
  published:
    recovered: 10/10
- line: 29
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 400
    rank: 7
  published:
    recovered: 0/10
- line: 30
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 480
    rank: 8
  published:
    recovered: 10/10
- line: 31
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 480
    rank: 9
  published:
    recovered: 0/10
- line: 32
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 560
    rank: 9
  published:
    recovered: 10/10
- line: 33
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 560
    rank: 11
  published:
    recovered: 0/10
- line: 34
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 640
    rank: 11
  published:
    recovered: 10/10
- line: 35
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 640
    rank: 13
  published:
    recovered: 0/10
- line: 36
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 720
    rank: 13
  published:
    recovered: 10/10
- line: 37
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 720
    rank: 15
  published:
    recovered: 0/10
- line: 38
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 800
    rank: 16
  published:
    recovered: 10/10
- line: 39
  solver: niht
  table: '2.1'
  note: ''
  settings:
    family: gaussian
    size:
    - 20
    - 40
    samples: 800
    rank: 18
  published:
    recovered: 0/10
- line: 160
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 1000
    rank: 2
  published:
    recovered: 0/10
- line: 161
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 2000
    rank: 1
  published:
    recovered: 10/10
- line: 162
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 2000
    rank: 5
  published:
    recovered: 0/10
- line: 163
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 3000
    rank: 3
  published:
    recovered: 10/10
- line: 164
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 3000
    rank: 9
  published:
    recovered: 0/10
- line: 165
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 4000
    rank: 6
  published:
    recovered: 10/10
- line: 166
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 4000
    rank: 14
  published:
    recovered: 0/10
- line: 167
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 5000
    rank: 10
  published:
    recovered: 10/10
- line: 168
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 5000
    rank: 19
  published:
    recovered: 0/10
- line: 169
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 6000
    rank: 16
  published:
    recovered: 10/10
- line: 170
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 6000
    rank: 23
  published:
    recovered: 0/10
- line: 171
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 7000
    rank: 20
  published:
    recovered: 10/10
- line: 172
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 7000
    rank: 29
  published:
    recovered: 0/10
- line: 173
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 8000
    rank: 27
  published:
    recovered: 10/10
- line: 174
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 8000
    rank: 34
  published:
    recovered: 0/10
- line: 175
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 9000
    rank: 34
  published:
    recovered: 10/10
- line: 176
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 9000
    rank: 39
  published:
    recovered: 0/10
- line: 177
  solver: niht
  table: '2.2'
  note: ''
  settings:
    family: plain
    size:
    - 50
    - 200
    samples: 10000
    rank: 50
  published:
    recovered: 10/10
plugins: {}
functions: {}
changed:
  niht:
    halving: false
    rate: 0.999
    tol: 1.0e-05
    max_iter: 100000
