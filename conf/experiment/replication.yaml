# @package _global_
kind: replication
published: null  # the paper's table, as a CSV file: see docs/papers.md
title: null  # of its section in the report; null names the file
solvers: null  # selects rows; null takes all. A solver that no row names is added to each problem
# Each of these selects rows if the table has that column, and otherwise holds for all rows.
table: null
family: null
size: null
rank: null
ratio: null
oversampling: null
samples: null  # in place of ratio or oversampling: the number of measurements
condition: null
noise: null
lines: null  # redrawn or topped_up gives each row and column rank + 1 samples
large: false  # true adds the rows that the table marks as large
trials: 5
stop_at_target: []  # these are stopped once their true error is below the target
run_on: []  # these are reported at their own stop, and then run on to the target
count_tolerance: 0.1  # iterations and other counts agree within this share, or within one
error_factor: 1.5  # errors agree within this factor
